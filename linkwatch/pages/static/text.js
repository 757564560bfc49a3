// Building elements, and putting numbers and times into words.
// Names come from users' data: they only ever become text nodes and attribute values.
"use strict";

// Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
// No view relies on colour alone.
const COLOURS = {
  ink: "#1c2430",
  muted: "#5b6573",
  grid: "#e6e9ee",
  band: "#56b4e933",
  fell: "#0072b2",
  rose: "#d55e00",
  critical: "#b93800",
  warning: "#e69f00",
  sensor: "#6b7280",
};
// The states of episodes and streams, the worst first.
const STATES = {
  critical: "critical",
  silent: "silent",
  warning: "warning",
  unwatched: "not watched",
  paused: "paused",
  idle: "idle",
  sensor: "fault",
  warming: "warming up",
  partial: "partly watched",
  ok: "ok",
};
// A recording that counts elapsed seconds arrives as times early in 1970.
const ELAPSED_BELOW = 365 * 86400;
// The width of a letter in a drawing, in pixels.
const LETTER = 6.3;
// A drawing of fewer pixels is on a phone.
const NARROW = 500;

const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat(2).filter((child) => child || child === 0));
  return node;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

// Replaces an element's content only when its data changed, which keeps focus and selections.
function redraw(node, data, build) {
  const source = JSON.stringify(data);
  if (node.drawnFrom === source) return;
  node.drawnFrom = source;
  const focused = node.contains(document.activeElement) && document.activeElement.dataset.key;
  const unfolded = [...node.querySelectorAll("details")].map((one) => one.open);
  node.replaceChildren(...[build()].flat(2).filter(Boolean));
  node.querySelectorAll("details").forEach((one, k) => {
    one.open = unfolded[k] ?? one.open;
  });
  if (focused)
    [...node.querySelectorAll("[data-key]")]
      .find((one) => one.dataset.key === focused)
      ?.focus({ preventScroll: true });
}

function table(headings, rows) {
  // On a narrow screen each cell carries its own heading.
  for (const row of rows)
    [...row.children].forEach((cell, k) => {
      cell.dataset.heading = headings[k];
    });
  const head = html(
    "tr",
    {},
    headings.map((text) => html("th", { scope: "col" }, text)),
  );
  return html("table", {}, html("thead", {}, head), html("tbody", {}, rows));
}

const cells = (...values) => values.map((value) => html("td", {}, value));
const badge = (state) => html("span", { class: `badge ${state}` }, STATES[state]);
const hint = (...text) => html("p", { class: "hint" }, ...text);
const block = (title, note, ...content) =>
  html("div", { class: "block" }, html("h3", {}, title), note && hint(note), ...content);
const capital = (text) => text[0].toUpperCase() + text.slice(1);
const whole = (value) => Math.round(value).toLocaleString("en-US");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

function number(value, digits = 3) {
  if (value == null) return "–";
  const size = Math.abs(value);
  const extreme = size >= 1e7 || (size > 0 && size < 1e-4);
  const rounded = Number(value.toPrecision(digits));
  return (extreme ? rounded.toExponential() : String(rounded)).replace(/^-/, "−");
}

function instant(seconds) {
  if (Math.abs(seconds) < ELAPSED_BELOW) return `${Number(seconds.toFixed(2))} s`;
  const text = new Date(seconds * 1000).toISOString();
  return `${text.slice(0, 10)} ${text.slice(11, 23).replace(/\.000$/, "")} UTC`;
}

const secondsOf = (at) => Date.parse(at.time) / 1000;
const moment = (at) => (at.time ? instant(secondsOf(at)) : `row ${whole(at.row)}`);

function duration(seconds) {
  for (const [unit, size] of [
    ["days", 86400],
    ["h", 3600],
    ["min", 60],
  ]) {
    if (seconds >= 2 * size) return `${number(seconds / size)}\u00a0${unit}`;
  }
  return `${number(seconds)}\u00a0s`;
}

function between(from, to) {
  const seconds = from.time && to.time ? secondsOf(to) - secondsOf(from) : 0;
  return seconds > 0 ? duration(seconds) : counted(to.row - from.row, "row");
}

// A line in a legend. `look` is the class of its sample.
const key = (look, text) =>
  html(
    "span",
    { class: "key" },
    svg("svg", { width: 22, height: 10 }, svg("path", { d: "M0 5H22", class: look })),
    text,
  );
const legend = (...keys) => html("p", { class: "hint legend" }, keys);

function withUnit({ name, relative }, units) {
  return `${name}${units[name] ? ` (${units[name]})` : ""}${relative ? ", less the mean angle" : ""}`;
}

function linkName(a, b, symmetric) {
  if (a === b) return `${a} with itself`;
  return `${a} ${symmetric ? "–" : "←"} ${b}`;
}

function shortened(text, most) {
  const letters = [...text];
  if (letters.length <= most) return text;
  const half = Math.floor((most - 1) / 2);
  return `${letters.slice(0, half).join("")}…${letters.slice(half + 1 - most).join("")}`;
}
