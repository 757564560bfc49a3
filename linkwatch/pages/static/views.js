// The parts of the page, each drawn from its document.
"use strict";

// Replaces an element's content only when its data changed, which keeps focus and selections.
function redraw(node, data, build) {
  const key = JSON.stringify(data);
  if (node.drawnFrom === key) return;
  node.drawnFrom = key;
  const focused = node.contains(document.activeElement) && document.activeElement.dataset.key;
  const unfolded = [...node.querySelectorAll("details")].map((one) => one.open);
  node.replaceChildren(...[build()].flat().filter(Boolean));
  node.querySelectorAll("details").forEach((one, k) => { one.open = unfolded[k] ?? one.open; });
  if (focused) [...node.querySelectorAll("button")].find((one) => one.dataset.key === focused)?.focus({ preventScroll: true });
}

function verdict(stream, live) {
  const kinds = Object.keys(KINDS).filter((kind) => stream.totals[kind]);
  const total = kinds.reduce((sum, kind) => sum + stream.totals[kind], 0);
  const open = stream.incidents.filter((incident) => !incident.closed).length;
  if (live && !stream.rows) return "Waiting for rows.";
  if (stream.warmup < 1) {
    const share = `${Math.floor(stream.warmup * 100)} % of the baseline`;
    return live ? `Warming up: ${share} seen.` : `Nothing was judged: the input ended at ${share}. Try a shorter --baseline.`;
  }
  if (!total) return live ? "No incidents so far." : "No incidents.";
  const parts = kinds.map((kind) => `${whole(stream.totals[kind])} ${kind}`).join(", ");
  return `${counted(total, "incident")} (${parts}); ${open || "none"} open ${live ? "now" : "at the end"}.`;
}

function factCards(sections) {
  return sections.map(({ title, warnings, lines, more }) => html("section", { class: "card" },
    html("h2", {}, title),
    html("p", {}, lines.join(" ")),
    warnings.map((line) => html("p", { class: "warning" }, line)),
    more.length > 0 && html("details", {}, html("summary", {}, "More"), more.map((line) => html("p", {}, line)))));
}

function streamTable({ streams, streams_total: total }, chosen, choose) {
  if (!total) return html("p", {}, "No stream has sent a row yet.");
  function state({ open, warmup, rows }) {
    if (open.length) return open.map(badge);
    if (warmup >= 1) return "no alarm";
    if (!rows) return "waiting for rows";
    return [html("progress", { value: warmup }), ` warming up, ${Math.floor(warmup * 100)} %`];
  }
  const rows = streams.map((one) => html("tr", { class: one.name === chosen ? "chosen" : "" }, cells(
    html("button", { "data-key": one.name, "aria-pressed": one.name === chosen, onclick: () => choose(one.name) }, one.name || "(empty)"),
    state(one),
    one.lag == null ? "–" : counted(one.lag, "message"),
    one.idle_seconds == null ? "–" : one.idle_seconds < 3 ? "just now" : `${duration(Math.round(one.idle_seconds))} ago`,
    one.score == null ? "–" : one.score.toFixed(2),
    whole(one.incidents), whole(one.sensors), whole(one.rows),
  )));
  return [
    table(["Stream", "State", "Lag", "Last row", "Score", "Incidents", "Sensors", "Rows"], rows),
    streams.length < total && html("p", { class: "hint" }, `${whole(streams.length)} of ${counted(total, "stream")}, those in alarm first.`),
  ];
}

function lasted({ opened, closed }) {
  if (!closed) return html("b", {}, "open");
  return between(opened, closed);
}

function incidentList(incidents, chosen, choose) {
  return incidents.map((incident) => html("button", {
    class: "incident", "data-key": incident.id, "aria-pressed": incident.id === chosen, onclick: () => choose(incident.id),
  },
  html("span", { class: "meta" }, badge(incident.kind), html("span", {}, moment(incident.opened).replace(/(\.\d+)? UTC$/, "")), html("span", {}, lasted(incident))),
  html("span", {}, incident.summary)));
}

function pastThreshold(pair, track) {
  const reported = Math.abs(pair.change) / pair.epsilon;
  const same = track?.a === pair.a && track.b === pair.b;
  const later = same ? track.epsilon.map((size, k) => (size ? Math.abs(track.current[k] - track.baseline[k]) / size : 0)) : [];
  const most = Math.max(...later);
  return `${number(reported, 2)} × its threshold ε${most > 1.2 * reported ? `, and ${number(most, 2)} × at its largest` : ""}`;
}

function incidentHead(incident, detail) {
  const { onset, opened, closed, reason } = incident;
  const top = detail?.pairs[0];
  const facts = [
    onset.row < opened.row && ["Began about", moment(onset)],
    ["Alarm", onset.row < opened.row ? `${between(onset, opened)} later` : moment(opened)],
    ["Ended", closed ? `after ${between(opened, closed)}, ${reason === "adopted" ? "as the new normal" : "back to normal"}` : "still open"],
    top?.epsilon ? ["Change", pastThreshold(top, detail.evidence?.tracks[0])]
      : incident.kind !== "sensor" && ["Score", `${number(incident.score)} (alarm at 1)`],
  ];
  return [
    html("h2", {}, badge(incident.kind), " ", incident.summary),
    html("dl", {}, facts.filter(Boolean).map(([term, value]) => html("div", {}, html("dt", {}, term), html("dd", {}, value)))),
  ];
}

function pairTable({ pairs, pairs_total: total, reported }, symmetric) {
  const rows = pairs.map((pair) => html("tr", {}, cells(
    linkName(pair.a, pair.b, symmetric), number(pair.baseline), number(pair.current), number(pair.change),
    number(pair.epsilon), number(pair.theorem2_epsilon), pair.certified ? "yes" : "no")));
  const which = pairs.length < total ? `The strongest ${pairs.length} of ${counted(total, "changed link")}` : counted(total, "changed link");
  return block("Reported links", `${which}, at ${moment(reported)}. A certified change exceeds Theorem 2's ε.`,
    html("div", { class: "scroll", id: "pairs" }, table(["Link", "Baseline", "Estimate", "Change", "ε", "Theorem 2's ε", "Certified"], rows)));
}

function block(title, hint, ...content) {
  return html("div", { class: "block" }, html("h3", {}, title), hint && html("p", { class: "hint" }, hint), ...content);
}

function matrixViews(matrix, axis) {
  const shown = matrix.sensors.length;
  const part = shown < matrix.sensors_total ? `, for the ${shown} most affected of ${whole(matrix.sensors_total)} sensors` : "";
  const direction = matrix.symmetric ? "" : " A cell is the pull of its column on its row.";
  const changed = changedLinks(matrix).length;
  const which = changed > MOST_EDGES ? `The ${MOST_EDGES} links furthest past ε.` : "The links past ε.";
  return html("div", { class: "two" },
    block("Change in A", `At its largest (${axis.label(axis.place(matrix.row))})${part}. + and − are past ε.${direction}`, heatMap(matrix)),
    changed ? block("Changed links", `${which} Thicker is further.`, linkGraph(matrix))
      : block("Changed links", "No link passed its threshold around this incident."));
}

function eventLog(detail) {
  const more = detail.sensors_total - detail.sensors.length;
  return html("details", { class: "block" }, html("summary", {}, `Events and sensors of incident ${detail.id}`),
    html("p", {}, `Sensors: ${detail.sensors.join(", ")}${more ? ` and ${whole(more)} more` : ""}.`),
    detail.steps.map((step) => html("p", {}, html("b", {}, step.state), ` at ${moment(step)}: ${step.summary}`)));
}

function showIncident(node, charts, incident, detail) {
  const evidence = detail?.evidence;
  const frame = evidence && incidentFrame(incident, evidence);
  const symmetric = evidence?.matrix?.symmetric ?? true;
  const tracks = html("div", { class: "two", id: "tracks" });
  const signals = html("div", { class: "two", id: "signals" });
  const arrows = symmetric ? "" : " “a ← b” is the pull of b on a.";
  // Holding the height keeps the reader's place while the charts are replaced.
  node.style.minHeight = `${node.offsetHeight}px`;
  redraw(node, [incident, Boolean(detail), detail?.steps.length], () => {
    charts.clear();
    return [
      ...incidentHead(incident, detail),
      !evidence && html("p", { class: "hint" }, incident.closed ? "No charts were kept for this incident: only a limited number are." : "There are no rows to chart yet."),
      evidence?.matrix && matrixViews(evidence.matrix, frame.axis),
      evidence?.tracks.length > 0 && block(detail.pairs.length ? "Top links over time" : "The links that moved most",
        `Each estimate in its band of baseline ± ε; dots lie outside. The dashed line is the onset and the bar is the incident.${arrows}`, tracks),
      evidence && block("Signals", "The values as they arrived.", signals),
      detail?.pairs.length > 0 && pairTable(detail, symmetric),
      detail && eventLog(detail),
    ];
  });
  if (tracks.isConnected) evidence.tracks.forEach((track) => trackChart(charts, tracks, frame, track, symmetric));
  if (signals.isConnected) evidence.signals.forEach((signal) => signalChart(charts, signals, frame, signal));
  node.style.minHeight = "";
}
