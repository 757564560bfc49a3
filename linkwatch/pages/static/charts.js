// What all charts share: the axis of time, their life on the page, and a signal's line.
"use strict";

const FONT = "system-ui, sans-serif";
// A gap in time that would take more than this share of an axis is closed up.
const LONGEST_GAP = 0.6;
const DATE_TICKS = [
  [86400 * 365, "{YYYY}", null, null, null, null, null, null, 1],
  [86400 * 28, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [86400, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [60, "{HH}:{mm}", "\n{D} {MMM} UTC", null, "\n{D} {MMM}", null, null, null, 1],
  [1, "{HH}:{mm}:{ss}", "\n{D} {MMM} UTC", null, "\n{D} {MMM}", null, null, null, 1],
  [0.001, ":{ss}.{fff}", "\n{HH}:{mm} UTC", null, null, null, "\n{HH}:{mm}", null, 1],
];
// Seconds from tick to tick. uPlot's own go from one minute to five, which can leave a single tick.
const DATE_STEPS = [
  [0.001, [1, 2, 5, 10, 20, 50, 100, 200, 500]],
  [1, [1, 2, 5, 10, 15, 30]],
  [60, [1, 2, 5, 10, 15, 30]],
  [3600, [1, 2, 3, 6, 12]],
  [86400, [1, 2, 4, 7, 15, 30, 60, 90, 180]],
  [86400 * 365, [1, 2, 5, 10, 25, 50, 100]],
].flatMap(([unit, counts]) => counts.map((count) => Number((unit * count).toFixed(3))));

// Where a row lies on the x axis: at its time if the times run forwards, or else at its number.
function timeAxis({ rows, seconds }) {
  const steps = seconds.slice(1).map((time, k) => time - seconds[k]);
  const span = seconds.at(-1) - seconds[0];
  const timed = span > 0 && !seconds.includes(null) && steps.every((step) => step >= 0);
  const dated = timed && Math.abs(seconds[0]) >= ELAPSED_BELOW;
  function timeOf(row) {
    let [low, high] = [0, rows.length - 1];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (rows[middle] <= row) low = middle;
      else high = middle;
    }
    return seconds[low] + ((seconds[high] - seconds[low]) * (row - rows[low])) / (rows[high] - rows[low]);
  }
  const each = (tick) => (_, xs) => xs.map(tick);
  const same = (row) => row;
  if (!timed)
    return {
      place: same,
      label: (row) => `row ${whole(row)}`,
      ticks: each((x) => (Number.isInteger(x) ? whole(x) : "")),
    };
  const elapsed = (time) => `${number(time, 9)} s`;
  if (rows.length < 3 || Math.max(...steps) <= LONGEST_GAP * span) {
    return { place: timeOf, label: instant, dated, tall: dated, ticks: dated ? DATE_TICKS : each(elapsed) };
  }
  const stamp = (time) =>
    dated ? `${instant(time).slice(11, 19)}\n${instant(time).slice(0, 10)}` : elapsed(Math.round(time));
  return {
    place: same,
    label: (row) => instant(timeOf(row)),
    tall: dated,
    ticks: each((row) => stamp(timeOf(row))),
  };
}

// A set of charts that are made, resized and removed together.
class Charts {
  #plots = [];
  #resizers = new Map();
  #observer = new ResizeObserver((changes) => {
    for (const { target } of changes) {
      if (target.clientWidth && target.clientWidth !== target.drawnAt) this.#resize(target);
    }
  });

  // Whether the reader has zoomed in, and would lose that view if the charts were redrawn.
  get zoomed() {
    return this.#plots.some((plot) => plot.zoomed());
  }

  clear() {
    this.#observer.disconnect();
    this.#plots.splice(0).forEach((plot) => plot.destroy());
    this.#resizers.clear();
  }

  // A drawing that is made anew for each width, so that its text keeps its size.
  fit(parent, draw) {
    const holder = parent.appendChild(html("div", { class: "plot" }));
    this.#follow(holder, (width) => holder.replaceChildren(draw(width)));
  }

  #follow(holder, resize) {
    this.#resizers.set(holder, resize);
    this.#resize(holder);
    this.#observer.observe(holder);
  }

  #resize(holder) {
    holder.drawnAt = holder.clientWidth || 300;
    this.#resizers.get(holder)?.(holder.drawnAt);
  }

  add(
    parent,
    { title, axis, span, data, series, bands, range, log, height, under, over, read, top = 8, sync },
  ) {
    const reading = html("span", { class: "reading" });
    const holder = html("div", { class: "plot", role: "img", "aria-label": title || "Score over time" });
    parent.append(html("figure", {}, html("figcaption", {}, html("b", {}, title), reading), holder));
    const [from, to] = [axis.place(span[0]), axis.place(span[1] > span[0] ? span[1] : span[0] + 1)];
    const xs = data[0].map(axis.place);
    const look = {
      stroke: COLOURS.muted,
      font: `11px ${FONT}`,
      ticks: { show: false },
      grid: { stroke: COLOURS.grid, width: 1 },
    };
    // Around a single point uPlot would ask for a thousand days.
    const isWhole = (min, max) => xs.length < 2 || min == null || (min <= xs[0] && max >= xs.at(-1));
    const plot = new uPlot(
      {
        width: holder.clientWidth || 300,
        height: height + (axis.tall ? 12 : 0),
        padding: [top, 22, 0, 0],
        legend: { show: false },
        cursor: { y: false, points: { show: false }, sync: sync && { key: sync } },
        tzDate: (seconds) => uPlot.tzDate(new Date(seconds * 1000), "Etc/UTC"),
        scales: {
          x: {
            time: Boolean(axis.dated),
            range: (_, min, max) => (isWhole(min, max) ? [from, to] : [min, max]),
          },
          y: { range, distr: log ? 3 : 1 },
        },
        axes: [
          {
            ...look,
            size: axis.tall ? 38 : 26,
            space: axis.space ?? 76,
            values: axis.ticks,
            ...(axis.dated && { incrs: DATE_STEPS }),
          },
          {
            ...look,
            size: 58,
            space: 22,
            values: (_, ys) => ys.map((y) => number(y, 8)),
            ...(log && { splits: (...given) => decades(...given.slice(2)), filter: (_, ys) => ys }),
          },
        ],
        series: [{}, ...series.map((one) => ({ points: { show: false }, ...one }))],
        bands,
        hooks: {
          drawAxes: [(u) => under && painted(u, under)],
          draw: [(u) => over && painted(u, over)],
          setCursor: [
            ({ cursor: { idx } }) => {
              reading.textContent = idx == null ? "" : `${axis.label(xs[idx])}: ${read(idx)}`;
            },
          ],
        },
      },
      [xs, ...data.slice(1)],
      holder,
    );
    plot.zoomed = () => plot.scales.x.min > from || plot.scales.x.max < to;
    this.#plots.push(plot);
    this.#follow(holder, (width) => plot.setSize({ width, height: plot.height }));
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

// The dashed line where a change began.
function onsetMark(axis, row) {
  return ({ ctx, width, height, x }) => {
    const at = x(axis.place(row));
    if (at > 0 && at < width) dashed(ctx, at, 0, at, height);
  };
}

// From where to where an episode was open.
function stretch(episode, axis, last, x) {
  return [x(axis.place(episode.opened.row)), x(axis.place(episode.closed?.row ?? last))];
}

// A sensor's values, perhaps in a band. Where a point stands for several rows, the line runs
// through both extremes.
function signalChart(charts, parent, frame, { rows, low, high, band }) {
  const doubled = (first, second = first) => (high ? first.flatMap((value, k) => [value, second[k]]) : first);
  const [xs, ys] = [
    doubled(
      rows,
      rows.map((row) => row + 0.5),
    ),
    doubled(low, high ?? low),
  ];
  const edges = band ? [doubled(band.high), doubled(band.low)] : [];
  const outside = ys.map((y, k) =>
    band && edges[0][k] != null && (y > edges[0][k] || y < edges[1][k]) ? y : null,
  );
  const dots = (size, colour) => ({ show: true, size, width: 0, stroke: colour, fill: colour });
  // A slow sensor's readings have no neighbours for a line to join.
  const lone = ys.every((y, k) => y == null || ys[k + (high ? 2 : 1)] == null);
  charts.add(parent, {
    height: 120,
    ...frame,
    data: [xs, ...edges, ys, outside],
    series: [
      ...edges.map(() => ({ stroke: "#56b4e9", width: 0.5, spanGaps: true })),
      { stroke: "#3d4a5c", width: 0.8, ...(lone && { points: dots(3, "#3d4a5c") }) },
      { paths: () => null, points: dots(xs.length > 200 ? 3 : 5, COLOURS.rose) },
    ],
    bands: band ? [{ series: [1, 2], fill: COLOURS.band }] : [],
    range: (_, min, max) => padded(min ?? 0, max ?? 0),
    read: (k) => (ys[k] == null ? "missing" : number(ys[k], 9)),
  });
}

function decades(min, max) {
  const first = Math.round(Math.log10(min));
  return Array.from({ length: Math.floor(Math.log10(max)) - first + 1 }, (_, k) => 10 ** (first + k));
}

// The limits keep uPlot's search for ticks finite.
function padded(low, high) {
  const [min, max] = [low, high].map((value) => Math.max(-1e30, Math.min(1e30, value)));
  const margin = Math.max((max - min) * 0.08, Math.abs(max) * 1e-9, max > min ? 1e-12 : 1);
  return [min - margin, max + margin];
}

const linear =
  ([low, high], [from, to]) =>
  (value) =>
    from + ((to - from) * (value - low)) / (high - low);

// A range that holds all of each list but its wildest hundredth.
function bulk(lists) {
  const sorted = lists.map((values) => [...values].sort((a, b) => a - b));
  const share = (part) => sorted.map((values) => values[Math.round(part * (values.length - 1))]);
  return padded(Math.min(...share(0.005)), Math.max(...share(0.995)));
}

// About `count` round numbers, away from the range's ends.
function ticksIn([low, high], count) {
  const rough = (high - low) / (count + 1);
  const step = [1, 2, 5, 10]
    .map((digit) => digit * 10 ** Math.floor(Math.log10(rough)))
    .find((size) => size >= rough);
  const first = Math.ceil(low / step);
  const ticks = Array.from({ length: count + 2 }, (_, k) => (first + k) * step);
  return ticks.filter((tick) => Math.min(tick - low, high - tick) > (high - low) * 0.06);
}
