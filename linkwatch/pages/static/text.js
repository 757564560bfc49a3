// Building elements, and putting numbers and times into words.
// Names come from users' data: they only ever become text nodes and attribute values.
"use strict";

// Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
// No view relies on colour alone.
const COLOURS = { ink: "#1c2430", muted: "#5b6573", grid: "#e6e9ee", fell: "#0072b2", rose: "#d55e00" };
const KINDS = {
  coupling: { colour: "#d55e00", meaning: "A link between sensors changed" },
  noise: { colour: "#0072b2", meaning: "A sensor's noise level changed" },
  residual: { colour: "#e69f00", meaning: "Rows that the model did not predict" },
  sensor: { colour: "#6b7280", meaning: "A sensor is silent or stuck" },
};
// A recording that counts elapsed seconds arrives as times early in 1970.
const ELAPSED_BELOW = 365 * 86400;

const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}

function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function table(headings, rows) {
  // On a narrow screen each cell carries its own heading.
  for (const row of rows) [...row.children].forEach((cell, k) => { cell.dataset.heading = headings[k]; });
  const head = html("tr", {}, headings.map((text) => html("th", { scope: "col" }, text)));
  return html("table", {}, html("thead", {}, head), html("tbody", {}, rows));
}

const cells = (...values) => values.map((value) => html("td", {}, value));
const badge = (kind) => html("span", { class: `badge ${kind}`, title: KINDS[kind].meaning }, kind);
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
  for (const [unit, size] of [["days", 86400], ["h", 3600], ["min", 60]]) {
    if (seconds >= 2 * size) return `${number(seconds / size)} ${unit}`;
  }
  return `${number(seconds)} s`;
}

function between(from, to) {
  const seconds = from.time && to.time ? secondsOf(to) - secondsOf(from) : 0;
  return seconds > 0 ? duration(seconds) : counted(to.row - from.row, "row");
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
