// The one picture that shows an episode. Each has a module of its name in pictures/.
"use strict";

const PICTURES = { band: bandPicture, scatter: scatterPicture, spectrum: spectrumPicture, jump: jumpPicture };
const BAND_BASES = {
  range: "its usual range",
  season: "its usual range at that time of day",
  others: "its usual distance from that",
  past: "how far it usually wanders",
};

const pictureHeight = (parent) => (parent.clientWidth < NARROW ? 190 : 270);

function bandPicture(charts, parent, picture, units) {
  const { rows, band, sensor, onset } = picture;
  const axis = timeAxis(picture);
  const frame = {
    axis,
    span: [rows[0], rows.at(-1)],
    over: onsetMark(axis, onset),
    height: pictureHeight(parent),
  };
  signalChart(
    charts,
    parent,
    {
      ...frame,
      title:
        withUnit(sensor, units) + (band?.basis === "others" ? ", less what the other sensors imply" : ""),
    },
    picture,
  );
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

function scatterPicture(charts, parent, { form, x, y, before, after }, units) {
  const [up, across] = [withUnit(y, units), withUnit(x, units)];
  const title = {
    levels: `${up} against ${across}`,
    steps: `Steps of ${up} against those of ${across}`,
    lagged: `${up} against ${across} a row earlier`,
    pull: `${up} against ${across} a row earlier, beyond what its own past explains`,
  }[form];
  const figure = parent.appendChild(html("figure", {}, html("figcaption", {}, html("b", {}, title))));
  charts.fit(figure, (width) => scatterPanels({ x, y, before, after }, title, width, pictureHeight(parent)));
  parent.append(
    before
      ? legend(key("fell", "best line before"), key("rose", "best line after"))
      : hint("The rows from before are no longer held."),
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

function jumpPicture(charts, parent, { buses, buses_total: total, degrees, named, course }) {
  const both = parent.appendChild(html("div", { class: "jump" }));
  const part = buses.length < total ? `, the ${buses.length} largest of ${whole(total)}` : "";
  const title = `Angle jump by bus${part}`;
  const figure = both.appendChild(html("figure", {}, html("figcaption", {}, html("b", {}, title))));
  charts.fit(figure, (width) => {
    const labels = buses.map((name) => shortened(name, 18));
    const left = 10 + LETTER * 1.1 * Math.max(...labels.map((label) => [...label].length));
    const line = Math.min(26, (pictureHeight(parent) + 10) / buses.length);
    const toX = linear(
      [Math.min(...degrees, 0), Math.max(...degrees, 1e-9)],
      [left + (degrees.at(-1) < 0 ? 46 : 0), width - 50],
    );
    const bars = degrees.map((size, k) => {
      const [y, strong] = [(k + 0.5) * line, named.includes(k)];
      const look = strong ? "strong" : "faint";
      return [
        svg(
          "text",
          { x: left - 8, y, dy: "0.35em", class: `end ${look}` },
          labels[k],
          svg("title", {}, buses[k]),
        ),
        svg("rect", {
          x: toX(Math.min(size, 0)),
          y: y - line * 0.36,
          width: Math.abs(toX(size) - toX(0)),
          height: line * 0.72,
          class: strong ? "bar named" : "bar",
        }),
        svg(
          "text",
          { x: toX(size) + (size < 0 ? -4 : 4), y, dy: "0.35em", class: `${look} ${size < 0 ? "end" : ""}` },
          strong && `${size > 0 ? "+" : ""}${number(size, 2)}°`,
        ),
      ];
    });
    const height = line * buses.length;
    return svg(
      "svg",
      { width, height, role: "img", "aria-label": title },
      bars,
      svg("path", { d: `M${toX(0)} 0V${height}`, class: "usual" }),
    );
  });
  const axis = timeAxis(course);
  const [from, to] = named.map((k) => buses[k]);
  signalChart(
    charts,
    both,
    {
      title: `Change of the angle ${to ? `from ${from} to ${to}` : `at ${from}, less the mean angle`} (°)`,
      axis,
      span: [course.rows[0], course.rows.at(-1)],
      over: onsetMark(axis, course.onset),
      height: parent.clientWidth < NARROW ? 120 : pictureHeight(parent),
    },
    course,
  );
  figure.append(hint("Less the median bus's jump, which all share."));
}
