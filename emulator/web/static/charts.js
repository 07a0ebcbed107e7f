// Charts over the whole run, and the radio timeline of the selected nodes.

import { blank, duration, figure, theme } from "./dom.js";

const PAD = { left: 46, right: 8, top: 7, bottom: 18 };

function roundUp(value, digits = [1, 2, 5, 10]) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * digits.find((each) => each * power >= value * 0.999);
}

/** A cleared canvas with a time axis along its foot. */
function frame(canvas, startS, endS) {
  const { pen, width, height } = blank(canvas);
  const [left, right, top, bottom] = [PAD.left, width - PAD.right, PAD.top, height - PAD.bottom];
  const x = (timeS) => left + ((timeS - startS) / (endS - startS)) * (right - left);
  const write = (text, atX, atY, align, colour = theme.muted) => {
    Object.assign(pen, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
    pen.font = `11px ${theme.font}`;
    pen.fillText(text, atX, atY);
  };
  const box = (colour, ...edges) => {
    pen.fillStyle = colour;
    pen.fillRect(...edges);
  };
  const stepS = roundUp((endS - startS) / Math.max(1, (right - left) / 64));
  for (let tick = Math.max(0, Math.ceil(startS / stepS)); tick * stepS <= endS; tick++) {
    const at = x(tick * stepS);
    write(`${Number((tick * stepS).toFixed(4))} s`, at, height - 7, at > right - 16 ? "right" : "center");
  }
  return { pen, x, write, box, left, right, top, bottom };
}

function timeAt(canvas, event, startS, endS) {
  const share = (event.offsetX - PAD.left) / (canvas.clientWidth - PAD.left - PAD.right);
  return startS + share * (endS - startS);
}

export class Chart {
  #shown = { points: [], faults: [], endS: 1 };

  /** `main` and `worst` name the figures of a point: a bold line, and a faint one above it. */
  constructor(canvas, { main, worst, colour, isShare }, onSeek) {
    Object.assign(this, { canvas, main, worst, colour });
    this.top = isShare ? 1 : null;
    this.format = isShare ? (share) => `${figure(100 * share)}%` : duration;
    canvas.onclick = (event) => onSeek(timeAt(canvas, event, 0, this.#shown.endS));
    canvas.onpointermove = (event) => (canvas.title = this.#explain(event));
  }

  #explain(event) {
    const { points, faults, endS } = this.#shown;
    const timeS = timeAt(this.canvas, event, 0, endS);
    const gap = (point) => Math.abs(point.time_s - timeS);
    const [point] = points.filter((each) => each[this.main] !== null).sort((a, b) => gap(a) - gap(b));
    const isNear = (fault) => fault.start_s - endS / 100 <= timeS && timeS <= (fault.end_s ?? endS) + endS / 100;
    const lines = faults.filter(isNear).map((fault) => `fault: ${fault.label}`);
    return [point && `${this.format(point[this.main])} at ${figure(point.time_s)} s`, ...lines].join("\n");
  }

  draw({ points, faults }, { time_s: nowS, latest_s: latestS }, endS) {
    this.#shown = { points, faults, endS };
    const { pen, x, write, box, left, right, top, bottom } = frame(this.canvas, 0, endS);
    const worst = Math.max(1e-3, ...points.map((point) => point[this.worst] ?? 0));
    const most = this.top ?? roundUp(worst, [1, 2, 3, 4, 6, 8, 10]);
    const y = (value) => bottom - (value / most) * (bottom - top);
    for (const value of [0, most / 2, most]) {
      box(theme.line, left, Math.round(y(value)), right - left, 1);
      write(value ? this.format(value) : "0", left - 6, y(value), "right");
    }
    for (const fault of faults) {
      const [from, to] = [x(fault.start_s), x(fault.end_s ?? Math.max(latestS, fault.start_s))];
      box(`${theme.warn}${faults.length > 8 ? "08" : "12"}`, from, top, to - from, bottom - top);
      box(`${theme.warn}b0`, from, top, 1, bottom - top);
      const isAlone = !faults.some((other) => other !== fault && x(other.start_s) < to && x(other.end_s ?? endS) > from);
      const fits = pen.measureText(fault.label).width < to - from - 7;
      if (this.top && isAlone && fits) write(fault.label, from + 4, bottom - 9, "left", theme.warn);
    }
    for (const key of [this.worst, this.main].filter(Boolean)) {
      const known = points.filter((point) => point[key] !== null);
      const isMain = key === this.main;
      pen.beginPath();
      for (const point of known) pen.lineTo(x(point.time_s), y(point[key]));
      Object.assign(pen, { strokeStyle: this.colour + (isMain ? "" : "66"), lineWidth: isMain ? 1.8 : 1 });
      pen.stroke();
      if (known.length === 1) box(this.colour, x(known[0].time_s) - 2, y(known[0][key]) - 2, 4, 4);
    }
    box(theme.text, Math.round(x(nowS)), top - 3, 1, bottom - top + 3);
  }
}

export class RadioTimeline {
  #shown = null;

  constructor(canvas, onSeek) {
    this.canvas = canvas;
    canvas.onpointermove = (event) => (canvas.title = this.#explain(event));
    canvas.onclick = (event) => {
      if (this.#shown) onSeek(timeAt(canvas, event, this.#shown.startS, this.#shown.endS));
    };
  }

  #explain(event) {
    if (!this.#shown) return "";
    const { ids, spans, startS, endS } = this.#shown;
    const [timeS, slackS] = [timeAt(this.canvas, event, startS, endS), (endS - startS) / 150];
    const share = (event.offsetY - PAD.top) / (this.canvas.clientHeight - PAD.top - PAD.bottom);
    const id = ids[Math.floor(share * ids.length)];
    const isUnder = (span) => span.node === id && span.start_s - slackS <= timeS && timeS <= span.end_s + slackS;
    return spans.filter(isUnder).slice(0, 8).map((span) => `${span.text}: ${span.outcome}`).join("\n");
  }

  draw(ids, { spans, is_complete }, startS, endS) {
    this.#shown = { ids, spans, startS, endS };
    const { x, write, box, left, right, top, bottom } = frame(this.canvas, startS, endS);
    const lane = (bottom - top) / ids.length;
    ids.forEach((id, row) => {
      box(theme.ground, left, top + row * lane + 1, right - left, lane - 2);
      write(id, left - 6, top + (row + 0.5) * lane, "right");
    });
    for (const span of spans) {
      const from = Math.max(left, x(span.start_s));
      const colour = { sent: theme.accent, received: theme.good }[span.outcome] ?? theme.bad;
      const middle = top + (ids.indexOf(span.node) + 0.5) * lane;
      const height = Math.min(lane / 2 - 2, 26);
      const y = span.outcome === "sent" ? middle - height : middle;
      box(colour, from, y, Math.max(1.5, x(span.end_s) - from), height);
    }
    if (!is_complete) write("too many frames: choose a shorter time", right - 4, top + 8, "right");
  }
}
