// What the reader has chosen, and where the documents come from: this file, or the service.
"use strict";

const POLL_MILLISECONDS = 2000;
const embedded = byId("data") && JSON.parse(byId("data").textContent);
const live = !embedded;
const scoreCharts = new Charts();
const incidentCharts = new Charts();
let stream = null;
let shown = {};
let polls = 0;
let timer = null;
let answeredAt = null;

// The choice lives in the address, so that a link leads to the same incident.
const choice = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

function chooseIncident(incident) {
  location.hash = new URLSearchParams(live ? { stream: stream.name, incident } : { incident });
}

function chooseStream(name) {
  location.hash = new URLSearchParams({ stream: name });
}

// Without a choice: on the live page what is open or latest, and a changed link before the rest.
function chosenIncident() {
  const asked = stream.incidents.find(({ id }) => id === choice().incident);
  const open = stream.incidents.filter(({ closed }) => !closed);
  const pool = !live ? stream.incidents : open.length ? open : stream.incidents.slice(-4);
  const rank = ({ kind, score }) => (kind === "coupling" ? 2e6 : kind === "sensor" ? 0 : 1e6) + score;
  return asked ?? [...pool].sort((a, b) => rank(b) - rank(a))[0];
}

async function fetched(route, query) {
  const options = { signal: AbortSignal.timeout(10000) };
  const response = await fetch(`api/${route}?${new URLSearchParams(query)}`, options);
  if (!response.ok) throw new Error(`status ${response.status}`);
  return response.json();
}

async function show() {
  byId("stream").hidden = !stream;
  if (!stream) return;
  const incident = chosenIncident();
  const id = incident?.id;
  byId("absent").hidden = [undefined, id].includes(choice().incident);
  const listed = stream.incidents.length;
  const total = Object.values(stream.totals).reduce((sum, count) => sum + count, 0);
  const summary = verdict(stream, live);
  redraw(byId("verdict"), [stream.name, summary], () => [live && html("b", {}, stream.name, ": "), summary]);
  redraw(byId("facts"), stream.facts, () => factCards(stream.facts));
  showScore(id);
  byId("incidents-and-detail").hidden = !incident;
  byId("unlisted").textContent = listed < total ? `The ${live ? "latest" : "strongest"} ${whole(listed)} of ${whole(total)}.` : "";
  const ordered = live ? [...stream.incidents].reverse() : stream.incidents;
  const drawn = ordered.map((one) => [one.id, one.summary, one.closed]);
  redraw(byId("incidents"), [drawn, id], () => incidentList(ordered, id, chooseIncident));
  if (!incident || (id === shown.id && (incident.revision === shown.revision || incidentCharts.zoomed))) return;
  const detail = live ? await fetched("incident", { stream: stream.name, id }) : embedded.details[id];
  if (chosenIncident()?.id !== id) return;
  if (id !== shown.id) revealInList();
  shown = incident;
  showIncident(byId("detail"), incidentCharts, incident, detail);
}

function showScore(id) {
  const node = byId("score");
  const view = JSON.stringify([stream.name, id]);
  if (node.view === view && (node.rows === stream.score.rows.at(-1) || scoreCharts.zoomed)) return;
  Object.assign(node, { view, rows: stream.score.rows.at(-1) });
  node.style.minHeight = `${node.offsetHeight}px`;
  scoreCharts.clear();
  node.replaceChildren();
  if (stream.score.rows.length) scoreChart(scoreCharts, node, stream, id, chooseIncident);
  node.style.minHeight = "";
}

function revealInList() {
  const list = byId("incidents");
  const top = list.querySelector("[aria-pressed=true]").offsetTop;
  if (top < list.scrollTop || top > list.scrollTop + list.clientHeight - 60) list.scrollTop = top - 40;
}

async function poll() {
  const turn = ++polls;
  clearTimeout(timer);
  const note = byId("freshness");
  try {
    const name = choice().stream ?? stream?.name;
    const status = await fetched("status", { find: byId("find").value, ...(name != null && { stream: name }) });
    if (turn !== polls) return;
    stream = status.stream;
    byId("find").hidden = status.streams_total <= 8 && !byId("find").value;
    redraw(byId("streams"), [status.streams, stream?.name], () => streamTable(status, stream?.name, chooseStream));
    await show();
    answeredAt = `${new Date().toISOString().slice(11, 19)} UTC`;
    const absent = name != null && name !== stream?.name;
    note.className = absent ? "warning" : "hint";
    note.textContent = absent ? `This process is not watching the stream “${name}”.` : `Updated ${answeredAt}`;
  } catch (error) {
    note.className = "warning";
    note.textContent = `No answer from the service (${error.message}).${answeredAt ? ` This is the state at ${answeredAt}.` : ""}`;
  }
  if (turn === polls && !document.hidden) timer = setTimeout(poll, POLL_MILLISECONDS);
}

if (live) {
  addEventListener("hashchange", poll);
  document.addEventListener("visibilitychange", poll);
  byId("find").addEventListener("input", poll);
  poll();
} else {
  stream = embedded.stream;
  addEventListener("hashchange", show);
  show();
}
