// The change in A: as a heat map, as a graph, and entry by entry over time.
"use strict";

const MOST_CHANGED_LINKS = 12;

function matrixViews(matrix, axis, graph) {
  const shown = matrix.sensors.length;
  const part =
    shown < matrix.sensors_total
      ? `, for the ${shown} most affected of ${whole(matrix.sensors_total)} sensors`
      : "";
  const direction = matrix.symmetric ? "" : " A cell is the pull of its column on its row.";
  const changed = changedLinks(matrix).length;
  const which = changed > MOST_CHANGED_LINKS ? `The ${MOST_CHANGED_LINKS} furthest past ε.` : "Those past ε.";
  return html(
    "div",
    { class: "two" },
    block(
      "Change in A",
      `At its largest (${axis.label(axis.place(matrix.row))})${part}. + and − are past ε.${direction}`,
      heatMap(matrix),
    ),
    changed
      ? block(
          "Changed links in A",
          `${which} Thicker is further.`,
          graph,
          legend(key("fell", "fell"), key("rose", "rose")),
        )
      : block(
          "Changed links in A",
          "At that moment no link between two sensors was past its ε. An alarm can rest on other tests.",
        ),
  );
}

function changeGraph(matrix, width) {
  const links = changedLinks(matrix).slice(0, MOST_CHANGED_LINKS);
  const involved = [...new Set(links.flatMap(({ i, j }) => [i, j]))];
  return graph(
    "Graph of the changed links",
    involved.map((k) => matrix.sensors[k]),
    links.map(({ i, j, size }) => ({
      a: involved.indexOf(i),
      b: involved.indexOf(j),
      look: matrix.excess[i][j] < 0 ? "fell" : "rose",
      weight: (size / links[0].size) ** 2,
      text: describeEntry(matrix, i, j),
    })),
    width,
  );
}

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
  excess.forEach((row, i) =>
    row.forEach((_, j) => {
      const [size, back] = [Math.abs(excess[i][j]), Math.abs(excess[j][i])];
      if (size >= 1 && (size > back || (size === back && i < j))) links.push({ i, j, size });
    }),
  );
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
    const marked = matrix.excess.some(
      (row, i) => Math.abs(row[k]) >= 1 || Math.abs(matrix.excess[k][i]) >= 1,
    );
    return [`translate(-5 ${middle})`, `translate(${middle} ${size + 5}) rotate(-90)`].map((transform) =>
      svg(
        "text",
        { transform, "text-anchor": "end", dy: "0.35em", class: marked ? "" : "faint" },
        label,
        svg("title", {}, matrix.sensors[k]),
      ),
    );
  });
  matrix.excess.forEach((row, i) =>
    row.forEach((excess, j) => {
      const [x, y] = [j * cell, i * cell];
      parts.push(
        svg("rect", {
          x,
          y,
          width: cell - 0.6,
          height: cell - 0.6,
          fill: excess == null ? "#d0d4da" : shade(excess / limit),
          onpointerenter: () => {
            reading.textContent = describeEntry(matrix, i, j);
          },
        }),
      );
      if (Math.abs(excess) >= 1) {
        const fill = Math.abs(excess) / limit > 0.7 ? "#fff" : "#000";
        parts.push(
          svg(
            "text",
            { x: x + cell / 2, y: y + cell / 2, dy: "0.33em", fill, class: "sign" },
            excess < 0 ? "−" : "+",
          ),
        );
      }
    }),
  );
  const steps = Array.from({ length: 21 }, (_, k) =>
    svg("rect", { x: k * 6, width: 6.5, height: 10, fill: shade(k / 10 - 1) }),
  );
  const box = `${-margin} 0 ${size + margin} ${size + margin}`;
  return [
    svg(
      "svg",
      { class: "heat", viewBox: box, role: "img", "aria-label": "Heat map of the change in A" },
      parts,
    ),
    html(
      "p",
      { class: "hint legend" },
      `fell ${number(limit, 2)} × ε`,
      svg("svg", { width: 126, height: 10 }, steps),
      `rose ${number(limit, 2)} × ε`,
    ),
    reading,
  ];
}

// One entry of A inside its band of baseline ± ε.
function trackChart(charts, parent, frame, track, symmetric) {
  const { rows, baseline, current, epsilon } = track;
  const edge = (sign) => epsilon.map((size, k) => (size == null ? null : baseline[k] + sign * size));
  const outside = current.map((value, k) =>
    epsilon[k] != null && Math.abs(value - baseline[k]) >= epsilon[k] ? value : null,
  );
  // One window in which ε is huge must not flatten all the others.
  const sizes = epsilon.filter((size) => size != null).sort((a, b) => a - b);
  const usual = sizes[sizes.length >> 1] ?? 0;
  const reach = (k) => Math.min(epsilon[k] ?? 0, 4 * usual);
  const seen = [...current, ...baseline.flatMap((value, k) => [value - reach(k), value + reach(k)])];
  const faint = { stroke: "#56b4e9", width: 0.5 };
  charts.add(parent, {
    ...frame,
    title: linkName(track.a, track.b, symmetric),
    data: [rows, edge(1), edge(-1), baseline, current, outside],
    series: [
      faint,
      faint,
      { stroke: COLOURS.fell, width: 1 },
      { stroke: COLOURS.ink, width: 1.5, points: { show: rows.length < 3 } },
      {
        paths: () => null,
        points: { show: true, size: rows.length > 60 ? 3.5 : 6, stroke: COLOURS.rose, fill: COLOURS.rose },
      },
    ],
    bands: [{ series: [1, 2], fill: COLOURS.band }],
    range: () => padded(Math.min(...seen), Math.max(...seen)),
    height: 140,
    read: (k) => `${number(current[k])}, band ${number(baseline[k])} ± ${number(epsilon[k])}`,
  });
}
