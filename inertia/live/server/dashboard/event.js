// An event, opened to its frequency, power and fit.

import { drawCurves } from "./charts.js";
import { get } from "./server.js";
import { byId, gws, interval, quantity, stamp } from "./text.js";

function fitWords({ trace, fit }) {
  if (!trace) return "This event was stored without its curves. Its recording opens with: inertia estimate FILE";
  if (!fit) return "No fit was made.";
  if (fit.refusal) return `No fit: ${fit.refusal}`;
  const band = fit.kinetic_energy_interval_mws?.length ? ` (95 % interval ${interval(fit.kinetic_energy_interval_mws)})` : "";
  return `From this event alone: ${gws(fit.kinetic_energy_mws)} GW·s${band}; fit ${quantity(fit.fit_percent, 0, "%")}.`;
}

function drawEvent(event, zoomed) {
  const { trace, fit } = event;
  const inMhz = (values = []) => values.map((hz) => (hz === null ? null : 1000 * hz));
  const charts = {
    "event-frequency": ["Frequency", "Hz", 3, trace?.time_s, { measured: trace?.frequency_hz }],
    "event-power": ["Power", "MW", 0, trace?.time_s, { measured: trace?.power_mw }],
    "event-fit": ["Frequency in the fitted band", "mHz", 2, fit?.time_s, { measured: inMhz(fit?.measured), model: inMhz(fit?.model) }],
  };
  for (const [id, [name, unit, digits, times = [], curves]] of Object.entries(charts)) {
    byId(id).toggleAttribute("hidden", times.length < 2);
    if (times.length < 2) continue;
    const across = zoomed ?? [trace.time_s[0], trace.time_s.at(-1)];
    drawCurves(byId(id), { name, unit, digits, times, curves, across }, (range) => drawEvent(event, range));
  }
}

export async function openEvent({ area, time }) {
  const dialog = byId("event-dialog");
  dialog.querySelector("h2").textContent = `${area}, ${stamp(time)} UTC`;
  byId("event-words").textContent = "Loading…";
  drawEvent({});
  dialog.showModal();
  try {
    const { events } = await get("/api/events", { area, start: time, end: time });
    if (!events.length) throw new Error("It is no longer in the history.");
    byId("event-words").textContent = fitWords(events[0]);
    drawEvent(events[0]);
  } catch (error) {
    byId("event-words").textContent = `The event cannot be read. ${error.message}`;
  }
}
