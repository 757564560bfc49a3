// The score, under a lane of episodes and one of faults.
"use strict";

const LANE = 15;

function scoreChart(charts, parent, stream, chosen, choose) {
  // The warm-up has no scores, so it gets a quarter of the chart at most.
  const scored = Math.max(
    stream.score.values.findIndex((value) => value != null),
    0,
  );
  const skipped = Math.max(0, scored - Math.ceil((stream.score.rows.length - scored) / 3));
  const [rows, values] = [stream.score.rows.slice(skipped), stream.score.values.slice(skipped)];
  const axis = timeAxis(stream.score);
  const last = stream.rows - 1;
  const shown = stream.episodes.filter((one) => (one.closed?.row ?? last) >= rows[0]);
  const laneOf = ({ severity }) => (severity === "sensor" ? "faults" : "episodes");
  const lanes = [...new Set(shown.map(laneOf))].sort();
  const laneTop = (lane) => (lanes.indexOf(lane) - lanes.length) * LANE - 4;
  const plot = charts.add(parent, {
    axis,
    span: [rows[0], last],
    data: [rows, values],
    series: [{ stroke: COLOURS.ink, width: 1.25 }],
    range: (_, min, max) => [0, Math.max(1.3, (max ?? 0) * 1.05)],
    height: 170 + lanes.length * LANE,
    top: 8 + lanes.length * LANE,
    read: (k) => (values[k] == null ? "not judged" : `score ${number(values[k])}`),
    under({ ctx, width, height, x }) {
      for (const [from, to] of unjudged(rows, values, last)) {
        const [left, right] = [x(axis.place(from)), x(axis.place(to))];
        ctx.fillStyle = "#5b657314";
        ctx.fillRect(left, 0, right - left, height);
        ctx.fillStyle = COLOURS.muted;
        if (right - left > 70) ctx.fillText("not judged", left + 6, height - 10);
      }
      ctx.fillStyle = COLOURS.muted;
      ctx.textAlign = "right";
      for (const lane of lanes) ctx.fillText(lane, -6, laneTop(lane) + 5);
      for (const episode of shown) {
        const [left, right] = stretch(episode, axis, last, x);
        if (right <= 0 || (left >= width && episode.opened.row < last)) continue;
        const [size, top] = [Math.max(right - left, 2), laneTop(laneOf(episode))];
        ctx.fillStyle = COLOURS[episode.severity];
        ctx.fillRect(left, top, size, 10);
        if (episode.id !== chosen) continue;
        ctx.strokeStyle = COLOURS.ink;
        ctx.strokeRect(left - 1, top - 1, size + 2, 12);
        ctx.globalAlpha = 0.1;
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
    const hit = shown.find((episode) => {
      const [from, to] = stretch(episode, axis, last, (value) => plot.valToPos(value, "x"));
      return Math.abs(top - laneTop(laneOf(episode)) - 5) <= LANE / 2 && left >= from - 5 && left <= to + 5;
    });
    if (hit) choose(hit.id);
  });
}

// The runs of rows without a score: warm-ups and pauses.
function unjudged(rows, values, last) {
  const runs = [];
  values.forEach((value, k) => {
    if (value != null) return;
    if (k === 0 || values[k - 1] != null) runs.push([rows[k]]);
    runs.at(-1)[1] = rows[k + 1] ?? last;
  });
  return runs;
}
