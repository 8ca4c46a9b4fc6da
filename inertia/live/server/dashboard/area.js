// One area's card.

import { drawModes, drawTrend } from "./charts.js";
import { zoomTo } from "./range.js";
import { LATE_S, MARKS, counted, duration, element, fill, gws, interval, lagWords, quantity } from "./text.js";
import { showUnits } from "./units.js";

const STATES = { refused: "REFUSED", stale: "STALE", waiting: "WAITING", lost: "NOT LIVE" };
const MAX_FAULTS = 3; // the alarm names them all

function faultWords(faults) {
  const named = faults.slice(0, MAX_FAULTS).map(({ station, reason }) => `▲ ${station} ${reason}.`);
  return [...named, ...(faults.length > MAX_FAULTS ? [`And ${faults.length - MAX_FAULTS} more.`] : [])].join(" ");
}

/** The large number must not pass for the whole area's while a unit that may be running is not in it. */
function lackWords({ units = [] }) {
  const lacking = units.filter((unit) => unit.state !== "off" && unit.remark?.includes("not measured"));
  if (!lacking.length) return "";
  const names = lacking.length > MAX_FAULTS ? counted(lacking.length, "unit") : lacking.map((unit) => unit.name).join(", ");
  return `▲ Reads low, as it leaves out ${names}. `;
}

/** The present by the stream's clock, which may be far from ours, and must move on when the updates stop. */
export function streamTime({ latest, age_s: ageS, lag_s: lagS }, monitorS, sinceS) {
  return sinceS + (latest ? latest.time - (latest.data_age_s ?? 0) + (ageS ?? 0) : monitorS - (lagS ?? 0));
}

/** `sinceS` is the age of the status itself. Only a fresh area shows anything but its last good inertia. */
export function showArea(card, area, { lost, sinceS, nowS, trend }) {
  const part = (name) => card.querySelector(`.${name}`);
  const say = (name, text) => fill(part(name), text ? [new Text(text)] : []);
  const state = lost ? "lost" : area.state;
  const fresh = state === "fresh";
  const [shown, current] = fresh ? [area.latest, area.latest] : [area.last_good, {}];
  const ageS = (area.age_s ?? 0) + sinceS;
  const level = lost || (!fresh && area.level === "normal") ? "unknown" : area.level;
  Object.assign(card.dataset, { state, level });
  fill(part("name"), [Object.assign(element("a", "", area.name), { href: `#${new URLSearchParams({ area: area.name })}` })]);
  say("level", MARKS[level] ?? (area.level === "normal" ? "? Unknown" : `? Was ${area.level}`));
  part("level").className = `level ${level}`;

  const [energy, band] = [shown?.kinetic_energy_mws, shown?.kinetic_energy_interval_mws];
  say("value", gws(energy));
  part("value").classList.toggle("old", !fresh && Boolean(shown));
  say("band", band ? `95 % interval ${interval(band)}` : "");
  const old = shown ? `last good estimate ${duration(nowS - shown.time)} ago` : "no estimate yet";
  // An estimate from an event stays the same for as long as the event is in the window.
  const basis = current.event_time ? `, from an event ${duration(nowS - current.event_time)} ago` : "";
  say("state", fresh ? `Updated from data ${duration(ageS)} old${basis}` : `${STATES[state]} · ${old}`);
  say("reason", lost ? "No answer from the server." : area.reason);
  part("reason").title = part("reason").textContent; // a crowded page cuts it short
  say("lag", !lost && Math.abs(area.lag_s) > LATE_S ? `▲ The stream is ${lagWords(area.lag_s)}` : "");
  say("faults", lost ? "" : (lackWords(current) + faultWords(area.faults ?? [])).trim());
  const listing = area.latest?.units?.length ? area.latest : area.last_good;
  showUnits(card, listing, listing === area.latest && (fresh || state === "refused"));

  say("frequency", quantity(lost ? null : area.frequency_hz, 3, "Hz"));
  say("response", quantity(current.frequency_response_mw_per_hz, 0, "MW/Hz"));
  say("loss", area.limits.loss_mw ? `RoCoF, ${area.limits.loss_mw} MW` : "RoCoF");
  say("rocof", quantity(current.rocof_hz_per_s, 2, "Hz/s"));
  const short = current.margin_hz_per_s < 0;
  say("margin", (short ? "▲ " : "") + quantity(current.margin_hz_per_s, 2, "Hz/s", true));
  part("margin").classList.toggle("short", short);
  say("largest", quantity(current.largest_loss_mw, 0, "MW"));

  const { forced = [], modes = [], warnings = [] } = current;
  const sources = forced.map(
    (each) => `${each.frequency_hz.toFixed(3)} Hz${each.verdict ? `; ${each.verdict}` : `, most likely near ${each.source}`}`,
  );
  say("forced", forced.length ? `▲ Forced oscillation at ${sources.join(". Another at ")}` : "");
  card.querySelector("summary").textContent = `${counted(warnings.length, "warning")} on this estimate`;
  card.querySelector("details").hidden = !warnings.length;
  fill(part("warnings"), warnings.map((text) => element("li", "", text)));

  drawTrend(part("trend"), { ...trend, limits: area.limits }, zoomTo);
  drawModes(part("modes"), modes, forced, area.limits.least_damping_percent);
}
