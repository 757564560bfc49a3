// The change in A, as a heat map and as a graph. Both take an incident's `matrix`.
"use strict";

const MOST_EDGES = 12;
const LETTER = 6.1;

function describeEntry(matrix, i, j) {
  const excess = matrix.excess[i][j];
  const name = linkName(matrix.sensors[i], matrix.sensors[j], matrix.symmetric);
  if (excess == null) return `${name}: too little data to judge`;
  const [then, now] = [matrix.baseline[i][j], matrix.current[i][j]];
  return `${name}: from ${number(then)} to ${number(now)}, ${number(Math.abs(excess), 2)} × ε`;
}

// Each pair once, by its stronger direction, strongest first.
function changedLinks({ excess }) {
  const links = [];
  excess.forEach((row, i) => row.forEach((_, j) => {
    const [size, back] = [Math.abs(excess[i][j]), Math.abs(excess[j][i])];
    if (size >= 1 && (size > back || (size === back && i <= j))) links.push({ i, j, size });
  }));
  return links.sort((a, b) => b.size - a.size);
}

function shade(share) {
  const full = share < 0 ? [0, 94, 160] : [200, 80, 0];
  const depth = Math.min(Math.abs(share), 1) ** 1.2;
  return `rgb(${full.map((part) => Math.round(248 + (part - 248) * depth))})`;
}

function heatMap(matrix) {
  const count = matrix.sensors.length;
  const labels = matrix.sensors.map((name) => shortened(name, 22));
  const cell = Math.min(34, Math.max(290 / count, 11));
  const margin = 12 + LETTER * Math.max(...labels.map((label) => [...label].length));
  const size = count * cell;
  const limit = Math.max(1.5, ...matrix.excess.flat().map(Math.abs));
  const reading = html("p", { class: "hint entry" }, "Point at a cell for its values.");
  const parts = labels.flatMap((label, k) => {
    const middle = (k + 0.5) * cell;
    const marked = matrix.excess.some((row, i) => Math.abs(row[k]) >= 1 || Math.abs(matrix.excess[k][i]) >= 1);
    return [`translate(-5 ${middle})`, `translate(${middle} ${size + 5}) rotate(-90)`].map((transform) => (
      svg("text", { transform, "text-anchor": "end", dy: "0.35em", class: marked ? "" : "faint" },
        label, svg("title", {}, matrix.sensors[k]))));
  });
  matrix.excess.forEach((row, i) => row.forEach((excess, j) => {
    const [x, y] = [j * cell, i * cell];
    parts.push(svg("rect", {
      x, y, width: cell - 0.6, height: cell - 0.6,
      fill: excess == null ? "#d0d4da" : shade(excess / limit),
      onpointerenter: () => { reading.textContent = describeEntry(matrix, i, j); },
    }));
    if (Math.abs(excess) >= 1) {
      const fill = Math.abs(excess) / limit > 0.7 ? "#fff" : "#000";
      parts.push(svg("text", { x: x + cell / 2, y: y + cell / 2, dy: "0.33em", fill, class: "sign" }, excess < 0 ? "−" : "+"));
    }
  }));
  const steps = Array.from({ length: 21 }, (_, k) => (
    svg("rect", { x: k * 6, width: 6.5, height: 10, fill: shade(k / 10 - 1) })));
  const box = `${-margin} 0 ${size + margin} ${size + margin}`;
  return [
    svg("svg", { class: "heat", viewBox: box, role: "img", "aria-label": "Heat map of the change in A" }, parts),
    html("p", { class: "hint scale" }, `fell ${number(limit, 2)} × ε`,
      svg("svg", { width: 126, height: 10 }, steps), `rose ${number(limit, 2)} × ε`),
    reading,
  ];
}

function linkGraph(matrix) {
  const links = changedLinks(matrix).slice(0, MOST_EDGES);
  const involved = new Set(links.flatMap(({ i, j }) => [i, j]));
  // A small system is drawn whole, with its strong links as a backdrop. The sizes of directed
  // links depend on the sensors' units, so they give no such backdrop.
  const everyone = matrix.symmetric && matrix.sensors_total <= 16;
  const nodes = [...matrix.sensors.keys()].filter((k) => everyone || involved.has(k));
  const labels = new Map(nodes.map((k) => [k, shortened(matrix.sensors[k], 20)]));
  const margin = 22 + LETTER * Math.max(...[...labels.values()].map((label) => [...label].length));
  const [wide, high] = [Math.max(205 - margin, 70), Math.min(135, 40 + 20 * nodes.length)];
  // Two columns, bowed into a ring, leave each label a line of its own.
  const right = Math.ceil(nodes.length / 2);
  const places = new Map(nodes.map((k, order) => {
    const [side, rank, of] = order < right ? [1, order, right] : [-1, order - right, nodes.length - right];
    const down = side * ((2 * rank + 1) / of - 1);
    return [k, { x: side * wide * Math.sqrt(1 - down * down), y: down * high, side }];
  }));
  function path(i, j) {
    const [to, from] = [places.get(i), places.get(j)];
    if (i === j) return `M${to.x} ${to.y} c${-44 * to.side} -26 ${-44 * to.side} 26 0 0`;
    const bend = to.side === from.side ? 0.47 - 0.2 * Math.abs(to.y - from.y) / high : 0.45;
    return `M${from.x} ${from.y} Q${(from.x + to.x) * bend} ${(from.y + to.y) * 0.45} ${to.x} ${to.y}`;
  }
  const pairs = everyone ? nodes.flatMap((i) => nodes.filter((j) => j > i).map((j) => [i, j])) : [];
  const weight = ([i, j]) => Math.max(Math.abs(matrix.baseline[i][j]), Math.abs(matrix.baseline[j][i]));
  const heaviest = Math.max(...pairs.map(weight));
  const backdrop = pairs.filter((pair) => weight(pair) >= Math.max(heaviest / 3, 0.05))
    .sort((a, b) => weight(b) - weight(a)).slice(0, 2 * nodes.length)
    .filter(([i, j]) => !links.some((link) => link.i + link.j === i + j && (link.i === i || link.i === j)));
  const parts = backdrop.map(([i, j]) => svg("path", { d: path(i, j), class: "usual" }));
  for (const { i, j, size } of [...links].reverse()) {
    parts.push(svg("path", {
      d: path(i, j),
      class: matrix.excess[i][j] < 0 ? "fell" : "rose",
      "stroke-width": 1 + 3.5 * (size / links[0].size) ** 2,
    }, svg("title", {}, describeEntry(matrix, i, j))));
  }
  for (const [k, { x, y, side }] of places) {
    const look = involved.has(k) ? "" : "faint";
    parts.push(
      svg("circle", { cx: x, cy: y, r: 5, class: look }),
      svg("text", { x: x + 10 * side, y, dy: "0.35em", "text-anchor": side > 0 ? "start" : "end", class: look },
        labels.get(k), svg("title", {}, matrix.sensors[k])),
    );
  }
  const key = (look, text) => [svg("svg", { width: 24, height: 10 }, svg("path", { d: "M0 5H24", class: look, "stroke-width": 3 })), text];
  const box = `${-wide - margin} ${-high - 10} ${2 * (wide + margin)} ${2 * high + 20}`;
  return [
    svg("svg", { class: "graph", viewBox: box, role: "img", "aria-label": "Graph of the changed links" }, parts),
    html("p", { class: "hint scale" }, key("fell", "fell"), key("rose", "rose"), backdrop.length > 0 && key("usual", "strong and unchanged")),
  ];
}
