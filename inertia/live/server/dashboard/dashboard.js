// Polls the server, and redraws by its own clock, so that the page ages even when no answer comes.

import { showArea } from "./area.js";
import { showAlarms, showEvents, showSources } from "./lists.js";
import { counted, duration, stamp } from "./text.js";

const POLL_MS = 1000;
const LOST_AFTER_MS = 4000; // one failed poll is not yet a lost server
const STATUS_TIMEOUT_MS = 4000;
const HISTORY_TIMEOUT_MS = 20000;
const TREND_POINTS = 360;
const MAX_EVENTS = 100;
const MAX_ROOMY_AREAS = 3;

const byId = (id) => document.getElementById(id);
const trends = new Map(); // by area: the updates, and the span that they were fetched for
let status = null;
let events = [];
let heardAt = Date.now(); // unlike performance.now(), this runs on while a laptop sleeps
let denied = false;

const spanS = () => Number(byId("span").value);
const stepS = () => Math.max(status.update_s, spanS() / TREND_POINTS);

async function get(path, timeoutMs) {
  const response = await fetch(path, { cache: "no-store", signal: AbortSignal.timeout(timeoutMs) });
  denied = response.status === 401;
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return response.json();
}

async function pollStatus() {
  try {
    status = await get("/api/status", STATUS_TIMEOUT_MS);
    heardAt = Date.now();
  } catch {
    return; // draw() reports the silence
  }
  draw();
}

/** Fetch only what a trend lacks. All of it is fetched if the span changed or the stream's clock went back. */
async function extendTrend({ name, latest }) {
  const [held, span, step] = [trends.get(name), spanS(), stepS()];
  const endS = latest?.time ?? status.time;
  const kept = held?.span === span && held.endS <= endS;
  if (kept && endS - held.endS < 0.99 * step) return;
  const start = Math.max(endS - span, kept ? held.endS : 0);
  const query = new URLSearchParams({ area: name, start, end: endS, every_s: step, limit: 2 * TREND_POINTS });
  const { updates } = await get(`/api/updates?${query}`, HISTORY_TIMEOUT_MS);
  const earlier = kept ? held.updates.filter((each) => each.time >= endS - span && each.time < start) : [];
  trends.set(name, { span, endS, updates: [...earlier, ...updates] });
}

async function pollHistory() {
  if (!status) return;
  try {
    for (const area of status.areas) await extendTrend(area);
    ({ events } = await get(`/api/events?limit=${MAX_EVENTS}`, HISTORY_TIMEOUT_MS));
    byId("history-trouble").hidden = true;
  } catch {
    byId("history-trouble").hidden = false;
  }
}

function draw() {
  const sinceS = (Date.now() - heardAt) / 1000;
  const lost = Math.abs(sinceS) > LOST_AFTER_MS / 1000;
  document.body.classList.toggle("lost", lost);
  byId("lost").hidden = !lost;
  const cause = denied ? "The server wants its token: open this page again with it" : "Lost the server";
  byId("lost").textContent = lost ? `✕ ${cause}. No data for ${duration(sinceS)}; nothing here is live.` : "";
  if (!status) return;

  const { areas, alarms } = status;
  const fresh = areas.filter((area) => area.state === "fresh").length;
  const summary = `${fresh} of ${counted(areas.length, "area")} fresh · ${counted(alarms.length, "standing alarm")}`;
  byId("summary").textContent = lost ? "" : summary;
  byId("clock").textContent = `${lost ? "Last heard " : ""}${stamp(status.time)} UTC`;
  document.title = `${lost ? "NOT LIVE · " : alarms.length ? `(${alarms.length}) ` : ""}Inertia monitor`;

  const main = byId("areas");
  main.classList.toggle("many", areas.length > MAX_ROOMY_AREAS);
  if (main.children.length !== areas.length) {
    main.replaceChildren(...areas.map(() => byId("area").content.firstElementChild.cloneNode(true)));
  }
  const shared = { lost, sinceS, spanS: spanS(), stepS: stepS(), nowS: status.time };
  areas.forEach((area, i) => {
    const past = (trends.get(area.name)?.updates ?? []).filter((each) => each.time !== area.latest?.time);
    const updates = area.latest ? [...past, area.latest] : past;
    showArea(main.children[i], area, { ...shared, updates, events: events.filter((each) => each.area === area.name) });
  });
  showAlarms(alarms, lost);
  showEvents(events);
  showSources(status.sources);
}

function repeat(task) {
  task().finally(() => setTimeout(repeat, POLL_MS, task));
}

repeat(pollStatus);
repeat(pollHistory);
setInterval(draw, POLL_MS);
addEventListener("resize", draw);
document.addEventListener("visibilitychange", draw);
