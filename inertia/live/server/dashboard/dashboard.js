// Polls the server, and redraws by its own clock, so that the page ages even when no answer comes.

import { isNew, showAlarmHistory, showAlarms } from "./alarms.js";
import { showArea, streamTime } from "./area.js";
import { showEvents, showSources } from "./lists.js";
import { isCut, isRead, past, readPast } from "./past.js";
import { rangeEnding, showRange, watchRange } from "./range.js";
import { get } from "./server.js";
import { LATE_S, byId, counted, duration, gws, interval, stamp } from "./text.js";

const POLL_MS = 1000;
const LOST_AFTER_MS = 4000; // one failed poll is not yet a lost server
const STATUS_TIMEOUT_MS = 4000;
const MAX_ROOMY_AREAS = 3;
const MAX_DETAILED_AREAS = 10;

let status = null;
let heardAt = Date.now(); // unlike performance.now(), this runs on while a laptop sleeps
let denied = false;

/** The one area on show, which the address names, or null for all of them. */
function chosenArea() {
  const name = new URLSearchParams(location.hash.slice(1)).get("area");
  return status.areas.some((area) => area.name === name) ? name : null;
}

async function pollStatus() {
  try {
    status = await get("/api/status", {}, STATUS_TIMEOUT_MS);
    [heardAt, denied] = [Date.now(), false];
  } catch (error) {
    denied = error.status === 401;
    return; // draw() reports the silence
  }
  draw();
}

async function pollHistory() {
  if (!status) return;
  const read = await readPast(status, chosenArea()).then(() => true, () => false);
  byId("history-trouble").hidden = read;
  showLists();
}

/** Only the sum of every area is shown as the system's. */
function showSystem({ system, areas }, lost) {
  byId("system").hidden = !system || areas.length < 2;
  if (!system) return;
  const { state, missing, overlapping, kinetic_energy_mws: energy, kinetic_energy_interval_mws: band } = system;
  const whole = !lost && state === "fresh" && !overlapping;
  const lagS = Math.max(...areas.map((area) => area.lag_s ?? 0));
  const lacking = `no estimate for ${missing.length > 2 ? counted(missing.length, "area") : missing.join(" and ")}`;
  const why = overlapping ? "the areas overlap" : lacking + (energy === null ? "" : `; the rest have ${gws(energy)}`);
  byId("total").textContent = whole ? `${gws(energy)} GW·s` : "—";
  byId("total-note").textContent = lost ? "" : whole ? interval(band) + (lagS > LATE_S ? `, ${duration(lagS)} late` : "") : why;
}

function showHeader(lost) {
  const { areas, alarms } = status;
  const [fresh, waiting] = [areas.filter((area) => area.state === "fresh").length, alarms.filter(isNew).length];
  const summary = `${fresh} of ${counted(areas.length, "area")} fresh · ${counted(alarms.length, "standing alarm")}`;
  byId("summary").textContent = lost ? "" : summary;
  byId("clock").textContent = `${lost ? "Last heard " : ""}${stamp(status.time)} UTC`;
  document.title = `${lost ? "NOT LIVE · " : waiting ? `(${waiting}) ` : ""}Inertia monitor`;
  showSystem(status, lost);
}

function showAreas(lost, sinceS) {
  const [main, chosen] = [byId("areas"), chosenArea()];
  const areas = status.areas.filter((area) => chosen === null || area.name === chosen);
  byId("all-areas").hidden = chosen === null;
  main.classList.toggle("many", areas.length > MAX_ROOMY_AREAS);
  main.classList.toggle("crowd", areas.length > MAX_DETAILED_AREAS);
  if (main.children.length !== areas.length) {
    main.replaceChildren(...areas.map(() => byId("area").content.firstElementChild.cloneNode(true)));
  }
  const ranges = areas.map((area, i) => {
    const nowS = streamTime(area, status.time, sinceS);
    const { updates: held = [], stepS = status.update_s } = past.trends.get(area.name) ?? {};
    const updates = [...held.filter((each) => each.time !== area.latest?.time), ...(area.latest ? [area.latest] : [])];
    const [across, events] = [rangeEnding(nowS), past.events.filter((each) => each.area === area.name)];
    showArea(main.children[i], area, { lost, sinceS, nowS, trend: { updates, events, across, stepS } });
    return across;
  });
  showRange([Math.min(...ranges.map(([start]) => start)), Math.max(...ranges.map(([, end]) => end))], chosen);
}

function showLists() {
  const read = isRead(chosenArea());
  const note = (...lists) => (!read ? "reading…" : lists.some(isCut) ? "the latest only; choose dates for more" : "");
  byId("alarm-history-note").textContent = note(past.alarms, past.actions);
  byId("events-note").textContent = note(past.events);
  byId("past-note").textContent = read ? "" : "Reading…";
  if (!read) return;
  showAlarmHistory(past.alarms, past.actions);
  showEvents(past.events);
}

function draw() {
  const sinceS = (Date.now() - heardAt) / 1000;
  const lost = Math.abs(sinceS) > LOST_AFTER_MS / 1000;
  document.body.classList.toggle("lost", lost);
  byId("lost").hidden = !lost;
  const cause = denied ? "The server wants its token: open this page again with it" : "Lost the server";
  byId("lost").textContent = lost ? `✕ ${cause}. No data for ${duration(sinceS)}; nothing here is live.` : "";
  if (!status) return;
  showHeader(lost);
  showAlarms(status.alarms, lost, pollStatus);
  showAreas(lost, sinceS);
  showLists();
  showSources(status.sources);
}

function repeat(task) {
  task().finally(() => setTimeout(repeat, POLL_MS, task));
}

watchRange(draw);
repeat(pollStatus);
repeat(pollHistory);
setInterval(draw, POLL_MS);
addEventListener("resize", draw);
addEventListener("hashchange", draw);
document.addEventListener("visibilitychange", draw);
