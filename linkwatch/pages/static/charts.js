// The charts over time, drawn by uPlot.
"use strict";

const FONT = "system-ui, sans-serif";
const LANE = 15;
const DATE_TICKS = [
  [86400 * 365, "{YYYY}", null, null, null, null, null, null, 1],
  [86400 * 28, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [86400, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [60, "{HH}:{mm}", "\n{D} {MMM} UTC", null, "\n{D} {MMM}", null, null, null, 1],
  [1, "{HH}:{mm}:{ss}", "\n{D} {MMM} UTC", null, "\n{D} {MMM}", null, null, null, 1],
  [0.001, ":{ss}.{fff}", "\n{HH}:{mm} UTC", null, null, null, "\n{HH}:{mm}", null, 1],
];

// Where a row lies on the x axis: at its time if the times run forwards, or else at its number.
function timeAxis({ rows, seconds }) {
  const timed = rows.length > 1 && seconds.at(-1) > seconds[0]
    && seconds.every((time, k) => time != null && (k === 0 || time >= seconds[k - 1]));
  const dated = timed && Math.abs(seconds[0]) >= ELAPSED_BELOW;
  function place(row) {
    if (!timed) return row;
    let [low, high] = [0, rows.length - 1];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (rows[middle] <= row) low = middle;
      else high = middle;
    }
    return seconds[low] + (seconds[high] - seconds[low]) * (row - rows[low]) / (rows[high] - rows[low]);
  }
  const label = timed ? instant : (row) => `row ${whole(row)}`;
  const tick = timed ? (x) => `${number(x, 9)} s` : (x) => (Number.isInteger(x) ? whole(x) : "");
  return { place, label, dated, ticks: dated ? DATE_TICKS : (_, xs) => xs.map(tick) };
}

// A set of charts that are made, resized and removed together.
class Charts {
  #plots = new Map();
  #observer = new ResizeObserver((changes) => {
    for (const { target } of changes) {
      const plot = this.#plots.get(target);
      const width = target.clientWidth;
      if (plot && width && width !== plot.width) plot.setSize({ width, height: plot.height });
    }
  });

  // Whether the reader has zoomed in, and would lose that view if the charts were redrawn.
  get zoomed() {
    return [...this.#plots.values()].some((plot) => plot.zoomed());
  }

  clear() {
    this.#observer.disconnect();
    this.#plots.forEach((plot) => plot.destroy());
    this.#plots.clear();
  }

  add(parent, { title, axis, span, data, series, bands, range, height, under, over, read, top = 8, sync }) {
    const reading = html("span", { class: "reading" });
    const holder = html("div", { class: "plot", role: "img", "aria-label": title || "Score over time" });
    parent.append(html("figure", {}, html("figcaption", {}, html("b", {}, title), reading), holder));
    const [from, to] = [axis.place(span[0]), axis.place(Math.max(span[1], span[0] + 1))];
    const xs = data[0].map(axis.place);
    const look = { stroke: COLOURS.muted, font: `11px ${FONT}`, ticks: { show: false }, grid: { stroke: COLOURS.grid, width: 1 } };
    const isWhole = (min, max) => min == null || min === max || (min === xs[0] && max === xs.at(-1));
    const plot = new uPlot({
      width: holder.clientWidth || 300,
      height: height + (axis.dated ? 12 : 0),
      padding: [top, 22, 0, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, sync: sync && { key: sync } },
      tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), "Etc/UTC"),
      scales: {
        x: { time: axis.dated, range: (_, min, max) => (isWhole(min, max) ? [from, to] : [min, max]) },
        y: { range },
      },
      axes: [
        { ...look, size: axis.dated ? 38 : 26, space: 76, values: axis.ticks },
        { ...look, size: 62, space: 18, values: (_, ys) => ys.map((y) => number(y, 8)) },
      ],
      series: [{}, ...series.map((one) => ({ points: { show: false }, ...one }))],
      bands,
      hooks: {
        drawAxes: [(u) => under && painted(u, under)],
        draw: [(u) => over && painted(u, over)],
        setCursor: [({ cursor: { idx } }) => {
          reading.textContent = idx == null ? "" : `${axis.label(xs[idx])}: ${read(idx)}`;
        }],
      },
    }, [xs, ...data.slice(1)], holder);
    plot.zoomed = () => plot.scales.x.min > from || plot.scales.x.max < to;
    this.#plots.set(holder, plot);
    this.#observer.observe(holder);
    return plot;
  }
}

// Calls `draw` with a canvas whose units are CSS pixels from the plot area's corner.
function painted(plot, draw) {
  const { ctx, bbox } = plot;
  const ratio = uPlot.pxRatio;
  ctx.save();
  ctx.translate(bbox.left, bbox.top);
  ctx.scale(ratio, ratio);
  Object.assign(ctx, { font: `11px ${FONT}`, textAlign: "left", textBaseline: "middle", lineWidth: 1 });
  const [width, height] = [bbox.width / ratio, bbox.height / ratio];
  const x = (value) => Math.max(0, Math.min(width, plot.valToPos(value, "x")));
  draw({ ctx, width, height, x, y: (value) => plot.valToPos(value, "y") });
  ctx.restore();
}

function dashed(ctx, x0, y0, x1, y1) {
  ctx.strokeStyle = COLOURS.ink;
  ctx.setLineDash([4, 3]);
  ctx.beginPath();
  ctx.moveTo(x0, y0);
  ctx.lineTo(x1, y1);
  ctx.stroke();
}

function stretch(incident, axis, last, x) {
  return [x(axis.place(incident.opened.row)), x(axis.place(incident.closed?.row ?? last))];
}

// The score, with a lane of incidents for each kind above it.
function scoreChart(charts, parent, stream, chosen, choose) {
  // The warm-up has no scores, so it gets a quarter of the chart at most.
  const scored = Math.max(stream.score.values.findIndex((value) => value != null), 0);
  const skipped = Math.max(0, scored - Math.ceil((stream.score.rows.length - scored) / 3));
  const [rows, values] = [stream.score.rows.slice(skipped), stream.score.values.slice(skipped)];
  const axis = timeAxis(stream.score);
  const last = stream.rows - 1;
  const kinds = Object.keys(KINDS).filter((kind) => stream.totals[kind]);
  const laneTop = (kind) => (kinds.indexOf(kind) - kinds.length) * LANE - 4;
  const shown = stream.incidents.filter((one) => (one.closed?.row ?? last) >= rows[0]);
  const warm = values.findIndex((value) => value != null);
  const plot = charts.add(parent, {
    axis,
    span: [rows[0], last],
    data: [rows, values],
    series: [{ stroke: COLOURS.ink, width: 1.25 }],
    range: (_, min, max) => [0, Math.max(1.3, (max ?? 0) * 1.05)],
    height: 170 + kinds.length * LANE,
    top: 8 + kinds.length * LANE,
    read: (k) => (values[k] == null ? "warming up" : `score ${number(values[k])}`),
    under({ ctx, width, height, x }) {
      const warmUp = warm < 0 ? width : x(axis.place(rows[warm]));
      ctx.fillStyle = "#5b657314";
      ctx.fillRect(0, 0, warmUp, height);
      ctx.fillStyle = COLOURS.muted;
      if (warmUp > 60) ctx.fillText("warm-up", 6, height - 10);
      ctx.textAlign = "right";
      for (const kind of kinds) ctx.fillText(kind, -6, laneTop(kind) + 5);
      for (const incident of shown) {
        const [left, right] = stretch(incident, axis, last, x);
        if (right <= 0 || (left >= width && incident.opened.row < last)) continue;
        const size = Math.max(right - left, 2);
        ctx.fillStyle = KINDS[incident.kind].colour;
        ctx.fillRect(left, laneTop(incident.kind), size, 10);
        if (incident.id !== chosen) continue;
        ctx.strokeStyle = COLOURS.ink;
        ctx.strokeRect(left - 1, laneTop(incident.kind) - 1, size + 2, 12);
        ctx.globalAlpha = 0.13;
        ctx.fillRect(left, 0, size, height);
        ctx.globalAlpha = 1;
      }
    },
    over({ ctx, width, y }) {
      dashed(ctx, 0, y(1), width, y(1));
      ctx.fillStyle = COLOURS.ink;
      ctx.fillText("alarm level", 6, y(1) - 8);
    },
  });
  plot.root.addEventListener("click", ({ clientX, clientY }) => {
    const area = plot.over.getBoundingClientRect();
    const [left, top] = [clientX - area.left, clientY - area.top];
    const hit = shown.find((incident) => {
      const [from, to] = stretch(incident, axis, last, (value) => plot.valToPos(value, "x"));
      return Math.abs(top - laneTop(incident.kind) - 5) <= LANE / 2 && left >= from - 5 && left <= to + 5;
    });
    if (hit) choose(hit.id);
  });
}

// What the charts of one incident share: their axis, and the marks of its onset and its span.
function incidentFrame(incident, evidence) {
  const axis = timeAxis(evidence.score);
  const span = [evidence.score.rows[0], evidence.score.rows.at(-1)];
  return {
    axis,
    span,
    sync: "incident",
    over({ ctx, width, height, x }) {
      const [left, right] = stretch(incident, axis, span[1], x);
      ctx.fillStyle = KINDS[incident.kind].colour;
      ctx.fillRect(left, -7, Math.max(right - left, 2), 5);
      const onset = x(axis.place(incident.onset.row));
      if (onset > 0 && onset < width) dashed(ctx, onset, 0, onset, height);
    },
  };
}

// One entry of A inside its band of baseline ± ε.
function trackChart(charts, parent, frame, track, symmetric) {
  const { rows, baseline, current, epsilon } = track;
  const edge = (sign) => epsilon.map((size, k) => (size == null ? null : baseline[k] + sign * size));
  const outside = current.map((value, k) => (
    epsilon[k] != null && Math.abs(value - baseline[k]) >= epsilon[k] ? value : null));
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
      { paths: () => null, points: { show: true, size: rows.length > 60 ? 3.5 : 6, stroke: COLOURS.rose, fill: COLOURS.rose } },
    ],
    bands: [{ series: [1, 2], fill: "#56b4e933" }],
    range: () => padded(Math.min(...seen), Math.max(...seen)),
    height: 140,
    read: (k) => `${number(current[k])}, band ${number(baseline[k])} ± ${number(epsilon[k])}`,
  });
}

// A sensor's values. Where a point stands for several rows, the line runs through both extremes.
function signalChart(charts, parent, frame, { name, unit, rows, low, high }) {
  const xs = high ? rows.flatMap((row) => [row, row + 0.5]) : rows;
  const ys = high ? low.flatMap((value, k) => [value, high[k]]) : low;
  charts.add(parent, {
    ...frame,
    title: unit ? `${name} (${unit})` : name,
    data: [xs, ys],
    series: [{ stroke: "#3d4a5c", width: 0.8 }],
    range: (_, min, max) => padded(min ?? 0, max ?? 0),
    height: 120,
    read: (k) => (ys[k] == null ? "missing" : number(ys[k], 9)),
  });
}

// The limits keep uPlot's search for ticks finite.
function padded(low, high) {
  const [min, max] = [low, high].map((value) => Math.max(-1e30, Math.min(1e30, value)));
  const margin = Math.max((max - min) * 0.08, Math.abs(max) * 1e-9, max > min ? 1e-12 : 1);
  return [min - margin, max + margin];
}
