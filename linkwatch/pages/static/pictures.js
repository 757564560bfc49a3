// The one picture that shows an episode. Each has a module of its name in pictures/.
"use strict";

const PICTURES = { band: bandPicture, scatter: scatterPicture, spectrum: spectrumPicture, jump: jumpPicture };
const BAND_BASES = {
  range: "its usual range",
  season: "its usual range at that time of day",
  others: "its usual range",
  past: "how far it usually wanders",
  noise: "its noise before",
};
const TAKEN_OUT = { others: ", less what the other sensors imply", noise: ", less what its own past explains" };

const pictureHeight = (parent) => (parent.clientWidth < NARROW ? 190 : 270);

function bandPicture(charts, parent, picture, units) {
  const { rows, band, sensor, onset } = picture;
  const axis = timeAxis(picture);
  const frame = {
    title: withUnit(sensor, units) + (TAKEN_OUT[band?.basis] ?? ""),
    axis,
    span: [rows[0], rows.at(-1)],
    over: onsetMark(axis, onset),
    height: pictureHeight(parent),
  };
  signalChart(charts, parent, frame, picture);
  if (band) parent.append(legend(key("expected", BAND_BASES[band.basis]), key("outside", "outside it")));
}

function spectrumPicture(charts, parent, { sensor, timed, peak, frequencies, before, after }, units) {
  const [unit, scale] = !timed ? ["/row", 1] : frequencies.at(-1) < 0.05 ? ["/h", 3600] : [" Hz", 1];
  const label = (x) => `${number(x)}${unit}`;
  const axis = { place: (x) => x * scale, label, ticks: (_, xs) => xs.map(label) };
  const positive = (values) => values.map((value) => value || null);
  const seen = [...after, ...(before ?? [])].filter(Boolean);
  charts.add(parent, {
    title: `Amplitude spectrum of ${withUnit(sensor, units)}`,
    axis,
    span: [frequencies[0], frequencies.at(-1)],
    data: [frequencies, positive(before ?? after.map(() => null)), positive(after)],
    series: [
      { stroke: COLOURS.fell, width: 1.5, dash: [7, 3] },
      { stroke: COLOURS.rose, width: 2 },
    ],
    log: true,
    range: () => [
      10 ** Math.floor(Math.log10(Math.max(Math.min(...seen), Math.max(...seen) / 1e3))),
      Math.max(...seen) * 2,
    ],
    height: pictureHeight(parent),
    read: (k) => `${number(after[k])}${before ? `, before ${number(before[k])}` : ""}`,
    over({ ctx, x }) {
      ctx.fillStyle = COLOURS.ink;
      if (peak) ctx.fillText(`◂ ${axis.place(peak).toFixed(2)}${unit}`, x(axis.place(peak)) + 8, 14);
    },
  });
  parent.append(legend(before && key("fell", "before"), key("rose", "during the oscillation")));
}

function scatterPicture(charts, parent, { form, faint, x, y, before, after }, units) {
  const [up, across] = [withUnit(y, units), withUnit(x, units)];
  const title = {
    levels: `${up} against ${across}`,
    steps: `Steps of ${up} against those of ${across}`,
    lagged: `${up} against ${across} a row earlier`,
    pull: `${up} against ${across} a row earlier, beyond what its own past explains`,
    errors: `${up} against ${across}, each less what the row before explains`,
  }[form];
  const figure = parent.appendChild(html("figure", {}, html("figcaption", {}, html("b", {}, title))));
  charts.fit(figure, (width) => scatterPanels({ x, y, before, after }, title, width, pictureHeight(parent)));
  parent.append(
    before
      ? legend(key("fell", "best line before"), key("rose", "best line after"))
      : hint("The rows from before are no longer held."),
    faint ? hint("The change is small beside the scatter, and hard to see in these two signals.") : "",
  );
}

// Before and after, side by side on the same scales.
function scatterPanels({ x, y, before, after }, title, width, fullHeight) {
  const clouds = [before, after].filter(Boolean);
  const [xRange, yRange] = ["x", "y"].map((side) => bulk(clouds.map((cloud) => cloud[side])));
  const [xTicks, yTicks] = [ticksIn(xRange, width < NARROW ? 3 : 4), ticksIn(yRange, 4)];
  const left = 26 + LETTER * Math.max(...yTicks.map((tick) => number(tick, 8).length));
  const [gap, top, height] = [12, 20, fullHeight - 52];
  const size = (width - left - gap - 4) / 2;
  const [toX, toY] = [linear(xRange, [0, size]), linear(yRange, [height, 0])];
  const look = (cloud) => (cloud === before ? "fell" : "rose");

  function bestLine(cloud) {
    if (!cloud?.line) return null;
    const [x0, y0, slope] = cloud.line;
    const ends = xRange.map((at) => `${toX(at)} ${toY(y0 + slope * (at - x0))}`);
    return svg("path", { class: `fit ${look(cloud)}`, d: `M${ends.join("L")}` });
  }

  function panel(cloud, k) {
    const dots = cloud.x.map((at, n) => `M${toX(at).toFixed(1)} ${toY(cloud.y[n]).toFixed(1)}h0`);
    const name = svg("tspan", { class: "strong" }, cloud === before ? "Before" : "After");
    const r = cloud.correlation?.toFixed(2).replace("-", "−");
    // A nested picture cuts off what lies outside it.
    const area = svg(
      "svg",
      { width: size, height },
      svg("rect", { width: size, height, class: "panel" }),
      svg("path", { class: `dots ${look(cloud)}`, d: dots.join("") }),
      clouds.slice(0, k + 1).map(bestLine),
    );
    return svg(
      "g",
      { transform: `translate(${left + k * (size + gap)} ${top})` },
      svg("text", { y: -7 }, name, r && `, ${size < 170 ? "r =" : "correlation"} ${r}`),
      area,
      xTicks.map((tick) =>
        svg("text", { x: toX(tick), y: height + 13, class: "faint middle" }, number(tick, 8)),
      ),
      svg("text", { x: size / 2, y: height + 28, class: "middle" }, shortened(x.name, size / LETTER)),
    );
  }

  const upright = `translate(10 ${top + height / 2}) rotate(-90)`;
  return svg(
    "svg",
    { width, height: fullHeight, role: "img", "aria-label": title },
    clouds.map(panel),
    yTicks.map((tick) =>
      svg("text", { x: left - 5, y: top + toY(tick), dy: "0.35em", class: "faint end" }, number(tick, 8)),
    ),
    svg("text", { transform: upright, class: "middle" }, shortened(y.name, height / LETTER)),
  );
}

function jumpPicture(charts, parent, picture) {
  const { buses, buses_total: total, named, course } = picture;
  const both = parent.appendChild(html("div", { class: "jump" }));
  const part = buses.length < total ? `, the ${buses.length} largest of ${whole(total)}` : "";
  const title = `Angle jump by bus${part}`;
  const figure = both.appendChild(html("figure", {}, html("figcaption", {}, html("b", {}, title))));
  charts.fit(figure, (width) => jumpBars(picture, title, width, pictureHeight(parent) + 10));
  figure.append(hint("Less the median bus's jump, which all share."));
  const axis = timeAxis(course);
  const [from, to] = named.map((k) => buses[k]);
  const frame = {
    title: `Change of the angle ${to ? `from ${from} to ${to}` : `at ${from}, less the mean angle`} (°)`,
    axis: axis.dated ? sinceOnset(axis, course.onset) : axis,
    span: [course.rows[0], course.rows.at(-1)],
    height: parent.clientWidth < NARROW ? 120 : pictureHeight(parent),
  };
  signalChart(charts, both, { ...frame, over: onsetMark(frame.axis, course.onset) }, course);
}

// A few seconds have room for one time of day, which gives no scale.
function sinceOnset({ place }, onset) {
  const label = (seconds) => `${number(seconds)} s`;
  return { place: (row) => place(row) - place(onset), label, ticks: (_, xs) => xs.map(label), space: 40 };
}

function jumpBars({ buses, degrees, named }, title, width, tallest) {
  const labels = buses.map((name) => shortened(name, 18));
  const left = 10 + LETTER * 1.1 * Math.max(...labels.map((label) => [...label].length));
  const line = Math.min(26, tallest / buses.length);
  const toX = linear(
    [Math.min(...degrees, 0), Math.max(...degrees, 1e-9)],
    [left + (degrees.at(-1) < 0 ? 46 : 0), width - 50],
  );

  function bar(size, k) {
    const [y, strong] = [(k + 0.5) * line, named.includes(k)];
    const text = (x, look, ...content) => svg("text", { x, y, dy: "0.35em", class: look }, ...content);
    const figure = `${size > 0 ? "+" : ""}${number(size, 2)}°`;
    return [
      text(left - 8, strong ? "end strong" : "end faint", labels[k], svg("title", {}, buses[k])),
      svg("rect", {
        x: toX(Math.min(size, 0)),
        y: y - line * 0.36,
        width: Math.abs(toX(size) - toX(0)),
        height: line * 0.72,
        class: strong ? "bar named" : "bar",
      }),
      strong && (size < 0 ? text(toX(size) - 4, "end strong", figure) : text(toX(size) + 4, "strong", figure)),
    ];
  }

  const height = line * buses.length;
  const zero = svg("path", { d: `M${toX(0)} 0V${height}`, class: "usual" });
  return svg("svg", { width, height, role: "img", "aria-label": title }, degrees.map(bar), zero);
}
