// Streams: the list of them all, and of one its verdict, its coverage, its map and its facts.
"use strict";

const STATES_OF_EPISODES = ["critical", "warning", "sensor"];
const STATES_OF_NO_NEWS = ["silent", "unwatched", "paused", "idle"];

function streamTable({ streams, streams_total: total }, address) {
  if (!total) return html("p", {}, "No stream has sent a row yet.");
  const rows = streams.map((one) =>
    html(
      "tr",
      { class: one.state },
      cells(
        html("a", { "data-key": one.name, ...address({ stream: one.name }) }, one.name || "(empty)"),
        one.flags.map(({ state, text }) => html("p", {}, badge(state), " ", text)),
        `${whole(one.watched)} of ${whole(one.sensors)}`,
        one.idle_seconds == null
          ? "–"
          : one.idle_seconds < 3
            ? "just now"
            : `${duration(Math.round(one.idle_seconds))} ago`,
        one.lag == null ? "–" : counted(one.lag, "message"),
      ),
    ),
  );
  return [
    table(["Stream", "State", "Sensors watched", "Last row", "Lag"], rows),
    streams.length < total && hint(`${whole(streams.length)} of ${counted(total, "stream")}.`),
  ];
}

function stateCounts(states) {
  return Object.keys(STATES)
    .filter((state) => states[state])
    .map((state) => html("span", { class: `badge ${state}` }, `${whole(states[state])} ${STATES[state]}`));
}

// What keeps a live stream from being judged. Its open episodes speak for themselves.
function banners(flags = []) {
  return flags
    .filter(({ state }) => !STATES_OF_EPISODES.includes(state))
    .map(({ state, text }) => html("p", { class: `banner ${state}` }, badge(state), " ", text));
}

// Of a stream that is not being judged, nobody knows whether an episode still stands.
function asOfNow(flags, { type }) {
  const stale = type !== "feed-silent" && flags.some(({ state }) => STATES_OF_NO_NEWS.includes(state));
  return stale ? ", as of the last row that was judged" : "";
}

// It speaks only of what was judged.
function verdict({ coverage, episodes, episodes_total: total, warmup }, live) {
  if (!coverage?.judged && !total) {
    if (live) return "Nothing has been judged.";
    if (warmup >= 1 || !coverage) return "Nothing was judged.";
    return `Nothing was judged: the input ended at ${Math.floor(warmup * 100)} % of the baseline. Try a shorter --baseline.`;
  }
  const open = episodes.filter(({ closed }) => !closed).length;
  const watched = `${whole(coverage.watched)} of ${counted(coverage.sensors, "sensor")} watched${live ? "" : " at the end"}`;
  const judged = `${whole(coverage.judged)} of ${counted(coverage.rows, "row")} judged`;
  if (total)
    return `${counted(total, live ? "recent episode" : "episode")}, ${open || "none"} open. ${judged}, ${watched}.`;
  return `No ${live ? "recent " : ""}episode in what was judged. ${judged}, ${watched}.`;
}

function showLearned(
  node,
  charts,
  { sensors, links, linked_total: linked, alone, alone_total: unlinked, row },
) {
  const measures = { lag: "from one row to the next", instant: "within a row" };
  const edges = links.map(({ a, b, measure, value, strength, directed }) => ({
    a,
    b,
    directed,
    look: measure,
    weight: strength,
    text: `${linkName(sensors[a], sensors[b], !directed)}, ${measures[measure]}: ${number(value)}`,
  }));
  const part =
    sensors.length < linked ? `, for ${sensors.length} of the ${whole(linked)} sensors that have any` : "";
  const more = unlinked > alone.length ? ` and ${whole(unlinked - alone.length)} more` : "";
  node.replaceChildren(
    hint(
      links.length
        ? `The strongest links in the baseline at row ${whole(row)}${part}. Thicker is stronger. A link says that two sensors move together, not why.`
        : "No two sensors were found to be linked.",
    ),
  );
  if (!links.length) return;
  charts.fit(node, (width) => graph("Graph of the learned links", sensors, edges, width));
  node.append(
    legend(
      Object.keys(measures)
        .filter((one) => links.some(({ measure }) => measure === one))
        .map((one) => key(one, measures[one])),
    ),
    unlinked ? hint(`No link was found for ${alone.join(", ")}${more}.`) : "",
  );
}

function factCards(sections) {
  return sections.map(({ title, warnings, lines, more }) =>
    html(
      "section",
      { class: "card" },
      html("h2", {}, title),
      html("p", {}, lines.join(" ")),
      warnings.map((line) => html("p", { class: "notice" }, line)),
      more.length > 0 &&
        html(
          "details",
          {},
          html("summary", {}, "More"),
          more.map((line) => html("p", {}, line)),
        ),
    ),
  );
}
