// The times on show: the last so many seconds, or a fixed range that was typed in or zoomed to.

import { byId, stamp } from "./text.js";

const MIN_SPAN_S = 10;
const MAX_TIME_S = 9e10; // the API refuses more
let fixed = null;
let onShow = [0, 0];
let changed = () => {};

/** The fixed range, as [start, end] in Unix seconds, or null while the page follows the present. */
export const fixedRange = () => fixed;
export const spanS = () => (fixed ? fixed[1] - fixed[0] : Number(byId("span").value));
export const rangeEnding = (endS) => fixed ?? [endS - spanS(), endS];

export function zoomTo(range) {
  const [start, end] = (range ?? []).map((time) => Math.min(MAX_TIME_S, Math.max(0, Math.round(time))));
  fixed = range && [start, Math.max(end, start + MIN_SPAN_S)];
  if (fixed) showTimes(fixed);
  changed();
}

function showTimes(range) {
  ["from", "to"].forEach((id, i) => (byId(id).value = stamp(range[i]).replace(" ", "T")));
}

/** Point the export at what is on show. */
export function showRange(range, area) {
  onShow = range;
  const query = { start: Math.floor(range[0]), end: Math.ceil(range[1]), ...(area === null ? {} : { area }) };
  byId("export").href = `/api/updates.csv?${new URLSearchParams(query)}`;
  byId("past").hidden = !fixed;
  if (fixed) byId("past-times").textContent = `${stamp(fixed[0])} to ${stamp(fixed[1])} UTC`;
}

export function watchRange(onChange) {
  changed = onChange;
  byId("span").onchange = byId("live").onclick = () => zoomTo(null);
  byId("wider").onclick = () => zoomTo([fixed[0] - spanS() / 2, fixed[1] + spanS() / 2]);
  byId("dates").onclick = () => {
    showTimes(onShow);
    byId("to").setCustomValidity("");
    byId("range-dialog").showModal();
  };
  const typed = () => ["from", "to"].map((id) => byId(id).valueAsNumber / 1000);
  const form = byId("range-dialog").querySelector("form");
  form.oninput = () => byId("to").setCustomValidity(typed()[0] >= typed()[1] ? "The end must be after the start." : "");
  form.onsubmit = (event) => event.submitter.value === "show" && zoomTo(typed());
}
