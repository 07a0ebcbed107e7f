// Small helpers for the page. Text only ever enters it as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child || child === 0));
  return made;
}

export const button = (text, onclick, more = {}) => element("button", { onclick, ...more }, text);

const shownIn = new WeakMap();

/** Rebuilds only when `data` has changed, so that a button is not replaced under a click. */
export function render(container, data, build) {
  const key = JSON.stringify(data);
  if (shownIn.get(container) === key) return;
  shownIn.set(container, key);
  container.replaceChildren(...build().filter(Boolean));
}

let noticeTimer;

export function notify(text, { isBad = false, seconds = 6 } = {}) {
  const notice = byId("notice");
  notice.textContent = text;
  notice.className = isBad ? "bad" : "";
  notice.hidden = false;
  clearTimeout(noticeTimer);
  if (seconds) noticeTimer = setTimeout(() => (notice.hidden = true), seconds * 1000);
}

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const count = (number) => number.toLocaleString("en");
export const figure = (number) => String(Number(number.toPrecision(3)));
export const percent = (ratio) => `${(100 * (ratio < 1 ? Math.min(ratio, 0.999) : 1)).toFixed(1)}%`;

export function duration(seconds) {
  return seconds && seconds < 0.9995 ? `${figure(seconds * 1000)} ms` : `${figure(seconds)} s`;
}

/** A canvas's context, cleared, and scaled so that one unit is one CSS pixel. */
export function blank(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const [across, down] = [width, height].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.globalAlpha = 1;
  return { pen, width, height };
}

const style = getComputedStyle(document.documentElement);
const NAMES = "ground panel line text muted accent good bad warn data control wall font".split(" ");

export const theme = Object.fromEntries(
  NAMES.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]),
);
