// The map's three layers. Each is redrawn only when what it shows has changed.

import { figure, theme } from "./dom.js";

const TURN = 2 * Math.PI;
const SHOWN_FOR_S = 0.55; // of wall time, since a real frame lasts a millisecond
const SMALLEST_LABELLED = 7.5;
const DARK_NODE = "#2a3347";

function line(pen, camera, from, to) {
  pen.moveTo(camera.x(from.x), camera.y(from.y));
  pen.lineTo(camera.x(to.x), camera.y(to.y));
}

function circle(pen, x, y, radius) {
  pen.moveTo(x + radius, y);
  pen.arc(x, y, radius, 0, TURN);
}

function cross(pen, x, y, size) {
  pen.moveTo(x - size, y - size);
  pen.lineTo(x + size, y + size);
  pen.moveTo(x + size, y - size);
  pen.lineTo(x - size, y + size);
}

function stroke(pen, colour, width, alpha, trace, dashes) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.globalAlpha = alpha;
  if (dashes) pen.setLineDash(dashes);
  pen.beginPath();
  trace();
  pen.stroke();
  if (dashes) pen.setLineDash([]);
}

function fill(pen, colour, alpha, trace) {
  pen.fillStyle = colour;
  pen.globalAlpha = alpha;
  pen.beginPath();
  trace();
  pen.fill();
}

function write(pen, text, x, y, colour, font, align = "center") {
  Object.assign(pen, { fillStyle: colour, globalAlpha: 1, textAlign: align, textBaseline: "middle" });
  pen.font = `${font} ${theme.font}`;
  pen.fillText(text, x, y);
}

function arrow(pen, camera, from, to, colour, width, alpha) {
  const [x1, y1, x2, y2] = [camera.x(from.x), camera.y(from.y), camera.x(to.x), camera.y(to.y)];
  stroke(pen, colour, width, alpha, () => line(pen, camera, from, to));
  const [length, gap] = [Math.hypot(x2 - x1, y2 - y1), camera.radius + 2];
  const head = 2 * width + camera.radius * 0.4;
  if (camera.radius < 5 || length < 2 * gap + head) return;
  const [dx, dy] = [(x2 - x1) / length, (y2 - y1) / length];
  const [tipX, tipY] = [x2 - dx * gap, y2 - dy * gap];
  fill(pen, colour, Math.min(1, alpha * 1.3), () => {
    pen.moveTo(tipX, tipY);
    pen.lineTo(tipX - head * (dx - dy / 2), tipY - head * (dy + dx / 2));
    pen.lineTo(tipX - head * (dx + dy / 2), tipY - head * (dy - dx / 2));
  });
}

function inView({ width, height }, camera, margin) {
  return (node) => {
    const [x, y] = [camera.x(node.x), camera.y(node.y)];
    return x > -margin && x < width + margin && y > -margin && y < height + margin;
  };
}

export function drawLinks(canvas, camera, { nodes, walls, layers }) {
  const { pen } = canvas;
  const isSeen = inView(canvas, camera, 0);
  const links = (listOf) => {
    for (const node of nodes.values()) {
      if (node.status === "down" || !isSeen(node)) continue;
      // Short paths, one for each node, draw far faster than one long one.
      pen.beginPath();
      for (const id of listOf(node)) {
        const other = nodes.get(id);
        if (!other || other.status === "down") continue;
        const isDrawnFromThere = id < node.id && isSeen(other) && listOf(other).includes(node.id);
        if (!isDrawnFromThere) line(pen, camera, node, other);
      }
      pen.stroke();
    }
    pen.beginPath();
  };
  const working = (node) => (node.cut.length ? node.neighbours.filter((id) => !node.cut.includes(id)) : node.neighbours);
  if (layers.links) stroke(pen, camera.radius < 5 ? "#1a2438" : "#26334e", 1, 1, () => links(working));
  stroke(pen, theme.bad, 1, 0.55, () => links((node) => node.cut), [3, 4]);
  pen.lineCap = "round";
  for (const { start, end, blocks } of walls) {
    const [from, to] = [start, end].map(([x, y]) => ({ x, y }));
    stroke(pen, theme.wall, camera.radius < 5 ? 3 : 5, blocks ? 1 : 0.5, () => line(pen, camera, from, to));
  }
  pen.lineCap = "butt";
  drawScale(canvas, camera);
}

function drawScale({ pen, width, height }, camera) {
  const power = 10 ** Math.floor(Math.log10(110 / camera.scale));
  const metres = [5, 2, 1].map((each) => each * power).find((each) => each * camera.scale <= 110);
  const [right, y] = [width - 16, height - 16];
  const left = right - metres * camera.scale;
  stroke(pen, theme.muted, 1, 1, () => {
    for (const [x, rise] of [[left, 4], [left, 0], [right, 0], [right, 4]]) pen.lineTo(x, y - rise);
  });
  write(pen, `${figure(metres)} m`, (left + right) / 2, y - 10, theme.muted, "11px");
}

export function drawNodes(canvas, camera, { nodes, colourOf, layers, selection, story }) {
  const { pen } = canvas;
  const radius = camera.radius;
  const near = [...nodes.values()].filter(inView(canvas, camera, 200));
  for (const node of near) {
    const shade = Math.sqrt(Math.min(1, Number(node.state.shade)));
    const halo = () => circle(pen, camera.x(node.x), camera.y(node.y), radius * (1.3 + 0.8 * shade));
    if (shade > 0) fill(pen, colourOf(node), 0.08 + 0.22 * shade, halo);
  }
  for (const node of layers.parents ? near : []) {
    for (const id of [node.state.parents ?? []].flat()) {
      const [parent, width] = [nodes.get(id), radius < 5 ? 1 : 1.5];
      if (parent) arrow(pen, camera, node, parent, colourOf(node), width, 0.6);
    }
  }
  const prominence = (node) => node.is_sink + 2 * selection.has(node.id);
  near.sort((a, b) => prominence(a) - prominence(b));
  const draw = (node) => drawNode(pen, camera, node, colourOf(node), selection.has(node.id));
  near.forEach(draw);
  if (!story) return;
  // The rest of the field fades behind a packet's route.
  fill(pen, theme.ground, 0.62, () => pen.rect(0, 0, canvas.width, canvas.height));
  const involved = new Set(story.steps.map((step) => step.node));
  drawRoute(pen, camera, nodes, story);
  near.filter((node) => involved.has(node.id) || prominence(node)).forEach(draw);
}

function drawNode(pen, camera, node, colour, isSelected) {
  const [x, y] = [camera.x(node.x), camera.y(node.y)];
  const radius = node.is_sink ? Math.max(camera.radius * 1.15, 6) : camera.radius;
  const outline = (size) => () =>
    node.is_sink ? pen.roundRect(x - size, y - size, 2 * size, 2 * size, size / 3) : circle(pen, x, y, size);
  const isUp = node.status === "up";
  const isLabelled = camera.radius >= SMALLEST_LABELLED;
  fill(pen, isUp ? colour : DARK_NODE, 1, outline(radius));
  if (node.status === "down") stroke(pen, theme.bad, Math.min(2, radius / 2.5), 1, outline(radius));
  else if (!isUp) stroke(pen, theme.warn, 1.5, 1, outline(radius), [3, 2]);
  else if (node.is_sink) stroke(pen, theme.text, 2, 1, outline(radius));
  if (node.state.role) stroke(pen, theme.text, 1.5, 0.9, outline(radius + 3));
  if (isSelected) stroke(pen, "#fff", 2, 1, outline(radius + 5));
  if (isLabelled) {
    const size = Math.min(radius * 1.05, (radius * 3.1) / String(node.id).length);
    const ink = isUp ? theme.ground : node.status === "down" ? theme.bad : theme.warn;
    write(pen, node.id, x, y + 0.5, ink, `600 ${size}px`);
  }
  const caption = node.state.role ?? (isLabelled ? node.label : isSelected ? node.id : null);
  if (caption !== null) write(pen, String(caption).slice(0, 24), x, y + radius + 13, theme.text, "11px");
}

function drawRoute(pen, camera, nodes, story) {
  const holders = new Set([story.steps[0].node]);
  const hops = story.steps.filter((step) => step.kind === "frame" && nodes.has(step.node));
  const senders = new Set(hops.map((step) => step.node));
  for (const step of story.steps) if (step.kind === "deliver") senders.add(step.node);
  for (const { node, heard_by } of hops) {
    for (const id of heard_by.filter((each) => nodes.has(each))) {
      // Of a broadcast, only the first copy to reach a node that then did something with it.
      if (heard_by.length > 1 && (holders.has(id) || !senders.has(id))) continue;
      arrow(pen, camera, nodes.get(node), nodes.get(id), theme.data, 3, 0.95);
      holders.add(id);
    }
  }
  for (const place of story.causes.flatMap((cause) => Object.keys(cause.where))) {
    const [from, to] = place.split("->").map((id) => nodes.get(Number(id)));
    if (!from) continue;
    if (!to) {
      stroke(pen, theme.bad, 3, 1, () => circle(pen, camera.x(from.x), camera.y(from.y), camera.radius + 6));
      continue;
    }
    stroke(pen, theme.bad, 2.5, 1, () => line(pen, camera, from, to), [5, 4]);
    stroke(pen, theme.bad, 3, 1, () => cross(pen, camera.x((from.x + to.x) / 2), camera.y((from.y + to.y) / 2), 6));
  }
}

export function drawFrames({ pen }, camera, { nodes, frames, timeS, speed }) {
  const radius = camera.radius;
  const shown = frames.filter((frame) => frame.time_s <= timeS && frame.time_s > timeS - SHOWN_FOR_S * speed);
  const crowding = Math.min(1, Math.sqrt(40 / shown.length)); // many rings would hide the field
  for (const frame of shown) {
    const age = (timeS - frame.time_s) / (SHOWN_FOR_S * speed);
    const [from, to] = [nodes.get(frame.sender), nodes.get(frame.to)];
    if (!from) continue;
    const [colour, fading] = [frame.kind === "data" ? theme.data : theme.control, 1 - age];
    if (frame.to === null) {
      const ring = Math.max(radius + 2, frame.reach_m * camera.scale * (0.35 + 0.65 * Math.sqrt(age)));
      stroke(pen, colour, 1, 0.6 * fading * crowding, () => circle(pen, camera.x(from.x), camera.y(from.y), ring));
    } else if (to) {
      drawHop(pen, camera, from, to, frame, age);
    }
    for (const node of frame.collided.map((id) => nodes.get(id)).filter(Boolean)) {
      const [x, y, size] = [camera.x(node.x), camera.y(node.y), radius * 1.5 + 2];
      stroke(pen, theme.warn, radius < 5 ? 1 : 1.5, fading * Math.sqrt(crowding), () => {
        for (const [dx, dy] of [[1, 0], [0, 1], [-1, 0], [0, -1], [1, 0]]) pen.lineTo(x + dx * size, y + dy * size);
      });
    }
  }
}

function drawHop(pen, camera, from, to, frame, age) {
  const gap = Math.min(0.4, camera.radius / camera.scale / Math.hypot(to.x - from.x, to.y - from.y));
  const along = (share) => ({ x: from.x + (to.x - from.x) * share, y: from.y + (to.y - from.y) * share });
  const colour = frame.is_lost ? theme.bad : frame.kind === "data" ? theme.data : theme.control;
  const size = (frame.kind === "data" ? 1 : 0.65) * (1.4 + camera.radius / 5);
  if (frame.kind === "data") {
    stroke(pen, colour, size * 0.7, 0.8 * (1 - age), () => line(pen, camera, along(gap), along(1 - gap)));
  }
  const dot = along(gap + (1 - 2 * gap) * (0.15 + 0.85 * age));
  fill(pen, colour, 1 - age ** 3, () => circle(pen, camera.x(dot.x), camera.y(dot.y), size));
}

/** What the pointer is doing: a box round nodes, or a node on its way to a new place. */
export function drawGesture({ pen }, camera, { kind, start, now }) {
  if (kind === "box") {
    const box = () => pen.rect(start.x, start.y, now.x - start.x, now.y - start.y);
    fill(pen, theme.accent, 0.1, box);
    stroke(pen, theme.accent, 1, 1, box);
  } else if (kind === "move") {
    stroke(pen, theme.text, 1, 0.7, () => [start, now].forEach(({ x, y }) => pen.lineTo(x, y)), [4, 4]);
    fill(pen, theme.text, 0.8, () => circle(pen, now.x, now.y, camera.radius));
  }
}
