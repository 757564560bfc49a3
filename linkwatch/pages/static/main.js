// What the reader has chosen, and where the documents come from: this file, or the service.
"use strict";

const POLL_MILLISECONDS = 2000;
const embedded = byId("data") && JSON.parse(byId("data").textContent);
const live = !embedded;
const charts = { score: new Charts(), episode: new Charts(), learned: new Charts() };
let choice = addressed();
let stream = embedded?.stream;
let polls = 0;
let timer = null;
let answeredAt = null;

// The choice lives in the address, so that an alert's link leads to its episode.
function addressed() {
  return Object.fromEntries(
    [location.search, location.hash].flatMap((part) => [...new URLSearchParams(part.slice(1))]),
  );
}

const addressOf = (wanted) => `${live ? "?" : "#"}${new URLSearchParams(wanted)}`;

function go(wanted) {
  choice = wanted;
  // A report in a notebook's frame has no address of its own.
  if (location.protocol !== "about:") history.pushState(null, "", addressOf(wanted));
  scrollTo(0, 0);
  refresh();
}

// The attributes of a link to another choice.
function address(wanted) {
  function onclick(event) {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(wanted);
  }
  return { href: addressOf(wanted), onclick };
}

const chooseEpisode = (episode) => go(live ? { stream: stream.name, episode } : { episode });

function askedEpisode() {
  const id = choice.episode ?? stream.incidents.find((one) => one.id === choice.incident)?.episode;
  return stream.episodes.find((one) => one.id === id);
}

// The worst; on the live page the worst that is open, or else the latest.
function leadingEpisode() {
  const pool = stream.episodes.filter(({ closed }) => !live || !closed);
  return pool.sort((a, b) => a.rank - b.rank)[0] ?? stream.episodes.at(-1);
}

async function fetched(route, query) {
  const options = { signal: AbortSignal.timeout(10000) };
  const response = await fetch(`api/${route}?${new URLSearchParams(query)}`, options);
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response.json();
}

// Draws charts for a new `subject`, and for a new `revision` unless the reader has zoomed in.
function recharted(node, set, subject, revision, draw) {
  if (isCharted(node, set, subject, revision)) return;
  node.charted = [subject, revision].map((part) => JSON.stringify(part));
  const unfolded = node.querySelector("details")?.open;
  // Holding the page's height keeps the reader's place.
  document.body.style.minHeight = `${document.body.offsetHeight}px`;
  set.clear();
  node.replaceChildren();
  draw();
  if (unfolded) node.querySelector("details")?.setAttribute("open", "");
  document.body.style.minHeight = "";
}

function isCharted(node, set, subject, revision) {
  const [same, current] = [subject, revision].map((part, k) => JSON.stringify(part) === node.charted?.[k]);
  return same && (current || set.zoomed);
}

async function show() {
  byId("stream").hidden = !stream;
  if (!stream) return;
  const asked = askedEpisode();
  const episode = asked ?? leadingEpisode();
  const { name, episodes, episodes_total: total, score, learned, coverage } = stream;
  const summary = verdict(stream, live);
  byId("absent").hidden = Boolean(asked) || !(choice.episode ?? choice.incident);
  redraw(byId("verdict"), [name, summary], () => [live && html("b", {}, name, ": "), summary]);
  redraw(byId("banners"), stream.flags, () => banners(stream.flags));
  redraw(byId("coverage"), coverage, () => coverage?.lines.map((line) => html("p", {}, line)));
  redraw(byId("facts"), stream.facts, () => factCards(stream.facts));
  for (const id of ["episode", "list", "evidence"]) byId(id).hidden = !episode;
  byId("timeline").hidden = !score.rows.length;
  byId("coverage").parentNode.hidden = !coverage;
  byId("learned").parentNode.hidden = !learned;
  byId("unlisted").textContent =
    episodes.length < total
      ? `The ${live ? "latest" : "worst"} ${whole(episodes.length)} of ${whole(total)}.`
      : "";
  const ordered = live ? [...episodes].reverse() : episodes;
  const listed = ordered.map(({ id, title, severity, reason }) => [id, title, severity, reason]);
  redraw(byId("episodes"), [listed, episode?.id], () => episodeList(ordered, episode?.id, chooseEpisode));
  recharted(byId("score"), charts.score, [name, episode?.id], stream.rows, () => {
    if (score.rows.length) scoreChart(charts.score, byId("score"), stream, episode?.id, chooseEpisode);
  });
  recharted(
    byId("learned"),
    charts.learned,
    name,
    learned,
    () => learned && showLearned(byId("learned"), charts.learned, learned),
  );
  if (episode) await showChosen(episode);
}

async function showChosen(episode) {
  // A chart that is zoomed holds still, but never a story that has moved on.
  const asOf = live ? asOfNow(stream.flags, episode) : " at the recording's end";
  const subject = [episode.id, episode.title, episode.severity, episode.standing, asOf];
  if (isCharted(byId("evidence"), charts.episode, subject, episode.revision)) return;
  const turn = polls;
  const detail = live
    ? await fetched("episode", { stream: stream.name, id: episode.id })
    : embedded.details[episode.id];
  if (turn !== polls) return;
  revealInList();
  recharted(byId("evidence"), charts.episode, subject, episode.revision, () => {
    showEpisode(byId("episode"), charts.episode, episode, detail, asOf);
    if (detail) showEvidence(byId("evidence"), charts.episode, episode, detail);
  });
}

function revealInList() {
  const list = byId("episodes");
  const chosen = list.querySelector("[aria-pressed=true]");
  if (list.revealed !== chosen.dataset.key) list.scrollTop = chosen.offsetTop - 60;
  list.revealed = chosen.dataset.key;
}

// Without a chosen stream the page lists them all, above the worst one.
function showStreams(status) {
  const all = choice.stream == null || choice.stream !== status.stream?.name;
  stream = choice.stream != null && all ? null : status.stream;
  byId("all").hidden = !all;
  byId("back").hidden = all;
  byId("find").hidden = status.streams_total <= 8 && !byId("find").value;
  byId("elsewhere").hidden = choice.stream == null || !all;
  byId("elsewhere").textContent =
    `This process is not watching the stream “${choice.stream}”. Another one may be.`;
  redraw(byId("back"), status.states, () => [
    html("a", address({}), "All streams"),
    stateCounts(status.states),
  ]);
  redraw(byId("states"), status.states, () => stateCounts(status.states));
  redraw(byId("streams"), [status.streams, status.streams_total], () => streamTable(status, address));
}

async function poll() {
  const turn = ++polls;
  clearTimeout(timer);
  const note = byId("freshness");
  try {
    const status = await fetched("status", {
      find: byId("find").value,
      ...(choice.stream != null && { stream: choice.stream }),
    });
    if (turn !== polls) return;
    showStreams(status);
    await show();
    answeredAt = `${new Date().toISOString().slice(11, 19)} UTC`;
    note.className = "hint";
    note.textContent = `Updated ${answeredAt}`;
  } catch (error) {
    note.className = "notice";
    note.textContent = `No answer from the service (${error.message}).${answeredAt ? ` This is the state at ${answeredAt}.` : ""}`;
  }
  if (turn === polls && !document.hidden) timer = setTimeout(poll, POLL_MILLISECONDS);
}

const refresh = live ? poll : show;
addEventListener("popstate", () => {
  choice = addressed();
  refresh();
});
if (live) {
  document.addEventListener("visibilitychange", poll);
  byId("find").addEventListener("input", poll);
}
refresh();
