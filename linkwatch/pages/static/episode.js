// The first screen: an episode's story beside its picture, and the list to choose it from.
"use strict";

// `asOf` says up to when an open episode is known to stand.
function showEpisode(node, charts, episode, detail, asOf) {
  const { began, opened, closed, standing } = episode;
  const told = began.row < opened.row ? `, alarm ${between(began, opened)} later` : "";
  const when = closed ? ` (after ${between(began, closed)})` : asOf;
  const elapsed = began.time && Math.abs(secondsOf(began)) < ELAPSED_BELOW ? " into the recording" : "";
  const facts = (terms) =>
    html(
      "dl",
      {},
      Object.entries(terms).map(([term, value]) => [html("dt", {}, term), html("dd", {}, value)]),
    );
  const picture = html("div", { id: "picture", "data-type": detail?.picture?.type ?? "none" });
  node.className = `card ${closed ? "ended" : episode.severity}`;
  node.replaceChildren(
    html(
      "div",
      { id: "story" },
      html("h2", {}, badge(episode.severity), " ", html("span", { id: "diagnosis" }, episode.title)),
      html("p", { class: "summary" }, episode.sentence),
      facts({ Since: `${moment(began)}${elapsed}${told}`, State: `${capital(standing)}${when}.` }),
      detail && facts({ "How sure": detail.sureness, "To do": detail.advice }),
    ),
    picture,
  );
  if (detail?.picture) PICTURES[detail.picture.type](charts, picture, detail.picture, detail.units);
  else if (detail?.sensors_total !== 0)
    picture.append(hint("There is no picture: the rows of this episode are not held."));
}

function episodeList(episodes, chosen, choose) {
  return episodes.map(({ id, severity, title, began, closed, reason }) =>
    html(
      "button",
      {
        class: "episode",
        "data-key": id,
        "aria-pressed": id === chosen,
        onclick: () => choose(id),
      },
      html(
        "span",
        { class: "meta" },
        badge(severity),
        html("span", {}, moment(began).replace(/(\.\d+)? UTC$/, "")),
        closed
          ? html("span", {}, reason === "recovered" ? between(began, closed) : reason)
          : html("b", {}, "open"),
      ),
      html("span", {}, title),
    ),
  );
}
