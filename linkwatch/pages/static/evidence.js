// Below an episode's story: its signals, the change in A, the links reported and its events.
"use strict";

function showEvidence(node, charts, episode, detail) {
  const { evidence, units } = detail;
  const frame = evidence && evidenceFrame(episode, evidence);
  const symmetric = evidence?.matrix?.symmetric ?? true;
  const [signals, tracks, graph] = [
    html("div", { class: "two", id: "signals" }),
    html("div", { class: "two", id: "tracks" }),
    html("div"),
  ];
  const arrows = symmetric ? "" : " “a ← b” is the pull of b on a.";
  const reported = detail.pairs.some(({ measure }) => measure === "lag");
  node.replaceChildren(
    ...[
      html("h2", {}, `Evidence for “${episode.title}”`),
      evidence?.signals.length > 0 &&
        block(
          "Signals",
          "The values as they arrived. The dashed line is the onset, and the bar is the episode.",
          signals,
        ),
      detail.pairs.length > 0 && pairTable(detail, symmetric),
      evidence?.matrix && matrixViews(evidence.matrix, frame.axis, graph),
      evidence?.tracks.length > 0 &&
        block(
          reported ? "The reported entries of A" : "The entries of A that moved most",
          `Each window's estimate in its band of baseline ± ε; dots lie outside. An estimate takes a window to follow a change.${arrows}`,
          tracks,
        ),
      eventLog(detail),
    ].filter(Boolean),
  );
  for (const signal of evidence?.signals ?? []) {
    signalChart(charts, signals, { ...frame, title: withUnit(signal, units) }, signal);
  }
  for (const track of evidence?.tracks ?? []) trackChart(charts, tracks, frame, track, symmetric);
  if (graph.isConnected) charts.fit(graph, (width) => changeGraph(evidence.matrix, width));
}

// What the charts of one episode share: their axis, and the marks of its onset and its span.
function evidenceFrame(episode, evidence) {
  const axis = timeAxis(evidence.score);
  const span = [evidence.score.rows[0], evidence.score.rows.at(-1)];
  return {
    axis,
    span,
    sync: "episode",
    over(canvas) {
      const [left, right] = stretch(episode, axis, span[1], canvas.x);
      canvas.ctx.fillStyle = COLOURS[episode.severity];
      canvas.ctx.fillRect(left, -7, Math.max(right - left, 2), 5);
      onsetMark(axis, episode.began.row)(canvas);
    },
  };
}

function pairTable({ pairs, pairs_total: total, reported }, symmetric) {
  const measures = { lag: "entry of A", instant: "within a row", angle: "angle (°)" };
  const rows = pairs.map((pair) =>
    html(
      "tr",
      {},
      cells(
        linkName(pair.a, pair.b, symmetric || pair.measure !== "lag"),
        measures[pair.measure],
        ...[pair.baseline, pair.current, pair.change, pair.epsilon, pair.theorem2_epsilon].map((value) =>
          number(value),
        ),
        pair.theorem2_epsilon == null ? "–" : pair.certified ? "yes" : "no",
      ),
    ),
  );
  const which = `${pairs.length < total ? `The strongest ${pairs.length} of ` : ""}${counted(total, "changed link")}`;
  return block(
    "Reported links",
    `${which}, at ${moment(reported)}. The alarm rests on ε. Theorem 2's ε is a proved bound, and a change past it is certified.`,
    html(
      "div",
      { class: "scroll", id: "pairs" },
      table(["Link", "Measure", "Baseline", "Now", "Change", "ε", "Theorem 2's ε", "Certified"], rows),
    ),
  );
}

function eventLog({ id, sensors, sensors_total: total, events }) {
  const more = total > sensors.length ? ` and ${whole(total - sensors.length)} more` : "";
  return html(
    "details",
    { class: "block" },
    html("summary", {}, `Events and sensors of episode ${id}`),
    sensors.length > 0 && html("p", {}, `Sensors: ${sensors.join(", ")}${more}.`),
    events.map((event) =>
      html("p", {}, html("b", {}, `${event.kind} ${event.state}`), ` at ${moment(event)}: ${event.summary}`),
    ),
  );
}
