// Sensors and their links as a graph, laid out so that linked sensors lie near each other.
"use strict";

const LABEL_HEIGHT = 18;
const LAYOUT_ROUNDS = 150;

// A link has the places `a` and `b` in `names`, a class `look`, a `weight` up to 1 and a `text`.
// With `directed`, an arrow runs from b to a.
function graph(title, names, links, width) {
  const labels = names.map((name) => shortened(name, width < NARROW && names.length > 16 ? 14 : 24));
  const sizes = labels.map((label) => 12 + LETTER * [...label].length);
  const area = sizes.reduce((sum, size) => sum + (size + 10) * LABEL_HEIGHT, 0);
  const wide = Math.min(width, 260 + 45 * names.length);
  const height = Math.max(Math.min(40 + 26 * names.length, 300 + 2.5 * links.length), (3.6 * area) / wide);
  const places = separated(
    stretched(stressLayout(names.length, links), sizes, wide, height),
    sizes,
    wide,
    height,
  );
  const lines = [...links].reverse().map(({ a, b, look, weight, text, directed }) => {
    const [[x0, y0], [x1, y1]] = [places[b], places[a]];
    // A slight bow keeps two kinds of link between one pair apart.
    const bow = look === "instant" ? 0.12 : 0;
    const [x, y, turn] = [
      x0 + (x1 - x0) * 0.55,
      y0 + (y1 - y0) * 0.55,
      (Math.atan2(y1 - y0, x1 - x0) * 180) / Math.PI,
    ];
    return [
      svg(
        "path",
        {
          class: look,
          "stroke-width": 0.8 + 3.2 * weight,
          d: `M${x0} ${y0}Q${(x0 + x1) / 2 + bow * (y1 - y0)} ${(y0 + y1) / 2 - bow * (x1 - x0)} ${x1} ${y1}`,
        },
        svg("title", {}, text),
      ),
      directed &&
        svg("path", {
          class: "arrow",
          d: "M5 0L-5 4.5V-4.5Z",
          transform: `translate(${x} ${y}) rotate(${turn})`,
        }),
    ];
  });
  const nodes = places.map(([x, y], k) =>
    svg(
      "g",
      { class: "node" },
      svg("title", {}, names[k]),
      svg("rect", {
        x: x - sizes[k] / 2,
        y: y - LABEL_HEIGHT / 2,
        width: sizes[k],
        height: LABEL_HEIGHT,
        rx: 9,
      }),
      svg("text", { x, y, dy: "0.35em", class: "middle" }, labels[k]),
    ),
  );
  return svg("svg", { class: "graph", width: wide, height, role: "img", "aria-label": title }, lines, nodes);
}

// The fewest links between each two sensors. Those without a path count as a little further.
function distances(count, links) {
  const far = Array.from({ length: count }, (_, i) =>
    Array.from({ length: count }, (__, j) => (i === j ? 0 : Infinity)),
  );
  for (const { a, b } of links) far[a][b] = far[b][a] = 1;
  far.forEach((via, k) =>
    far.forEach((row) =>
      row.forEach((known, j) => {
        row[j] = Math.min(known, row[k] + via[j]);
      }),
    ),
  );
  const apart = Math.max(...far.flat().filter(Number.isFinite)) * 0.4 + 1.5;
  return far.map((row) => row.map((steps) => (Number.isFinite(steps) ? steps : apart)));
}

// Moves pair after pair towards its distance, by ever smaller steps. The seed is fixed, so the
// same links give the same picture.
function stressLayout(count, links) {
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const far = distances(count, links);
  const places = far.map(() => [random(), random()]);
  const pairs = far.flatMap((row, i) => row.slice(0, i).map((steps, j) => [i, j, steps]));
  const longest = Math.max(...far.flat());
  for (let round = 0; round < LAYOUT_ROUNDS; round++) {
    const rate = longest ** 2 * (0.02 / longest ** 2) ** (round / LAYOUT_ROUNDS);
    for (let turn = 0; turn < pairs.length; turn++) {
      const [i, j, steps] = pairs[Math.floor(random() * pairs.length)];
      const [dx, dy] = [places[i][0] - places[j][0], places[i][1] - places[j][1]];
      const pull = (Math.min(rate / steps ** 2, 1) * (1 - steps / (Math.hypot(dx, dy) || 1))) / 2;
      places[i] = [places[i][0] - pull * dx, places[i][1] - pull * dy];
      places[j] = [places[j][0] + pull * dx, places[j][1] + pull * dy];
    }
  }
  return places;
}

// Turned so that its long side lies along the box's, and then made to fill the box.
function stretched(places, sizes, width, height) {
  const mean = (of) => places.reduce((sum, place) => sum + of(place), 0) / places.length;
  const [cx, cy] = [mean(([x]) => x), mean(([, y]) => y)];
  const slant =
    Math.atan2(
      2 * mean(([x, y]) => (x - cx) * (y - cy)),
      mean(([x, y]) => (x - cx) ** 2 - (y - cy) ** 2),
    ) / 2;
  const turn = slant + (height > width ? Math.PI / 2 : 0);
  const turned = places.map(([x, y]) => [
    x * Math.cos(turn) + y * Math.sin(turn),
    y * Math.cos(turn) - x * Math.sin(turn),
  ]);
  const [toX, toY] = [
    [Math.max(...sizes), width],
    [LABEL_HEIGHT, height],
  ].map(([margin, size], side) => {
    const [low, high] = [Math.min, Math.max].map((pick) => pick(...turned.map((place) => place[side])));
    const slack = Math.max(1 - (high - low), 0) / 2;
    return linear([low - slack, high + slack], [margin / 2 + 2, size - margin / 2 - 2]);
  });
  return turned.map(([x, y]) => [toX(x), toY(y)]);
}

// Pushes labels off each other, the shorter way.
function separated(places, sizes, width, height) {
  const within = (value, margin, size) => Math.max(margin + 1, Math.min(size - margin - 1, value));
  for (let round = 0; round < LAYOUT_ROUNDS; round++) {
    places.forEach((one, i) => {
      places.slice(0, i).forEach((other, j) => {
        const overlaps = [(sizes[i] + sizes[j]) / 2 + 8, LABEL_HEIGHT + 8].map(
          (room, side) => room - Math.abs(one[side] - other[side]),
        );
        if (Math.min(...overlaps) <= 0) return;
        const side = overlaps[0] < overlaps[1] ? 0 : 1;
        const push = ((one[side] < other[side] ? -1 : 1) * overlaps[side]) / 2;
        one[side] += push;
        other[side] -= push;
      });
      one.splice(0, 2, within(one[0], sizes[i] / 2, width), within(one[1], LABEL_HEIGHT / 2, height));
    });
  }
  return places;
}
