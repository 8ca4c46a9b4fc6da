// An area's units: each one's state, power, inertia and PMU.

import { counted, element, fill, gws, interval, quantity } from "./text.js";

const STATES = { on: "● on line", off: "○ off line", unknown: "? unknown" };
const PMUS = { good: "✓ good", bad: "▲ bad", none: "none" };

function row(unit, largestMws) {
  const cell = (className, ...children) => element("td", className, ...children);
  const energy = unit.kinetic_energy_mws;
  const bar = Object.assign(element("progress", ""), { max: largestMws, value: energy ?? 0 });
  const notes = [unit.source === "register" ? "from the register" : "", unit.remark === "off line" ? "" : unit.remark];
  return element(
    "tr",
    `is-${unit.state}`,
    element("th", "", unit.name),
    cell(unit.state === "unknown" ? "short" : "", STATES[unit.state]),
    cell("number", quantity(unit.output_mw, 0, "").trim()),
    cell("number", gws(energy)),
    cell("quiet", interval(unit.kinetic_energy_interval_mws)),
    cell("", ...(energy ? [bar] : [])),
    cell(unit.pmu === "bad" ? "short" : "quiet", PMUS[unit.pmu] ?? "?"),
    cell("quiet remark", notes.filter(Boolean).join("; ")),
  );
}

/** Units whose update is not `current` keep their names and nothing else. */
export function showUnits(card, update, current) {
  const unknown = ({ name }) => ({ name, state: "unknown" });
  const units = (update?.units ?? []).map((unit) => (current ? unit : unknown(unit)));
  const count = (key, value) => units.filter((unit) => unit[key] === value).length;
  const words = [
    `${count("state", "on")} of ${counted(units.length, "unit")} on line`,
    count("state", "unknown") && `${count("state", "unknown")} unknown`,
    count("pmu", "bad") && `▲ ${counted(count("pmu", "bad"), "bad PMU")}`,
    update?.measured_percent < 99.5 && update.measured_percent !== null && `${update.measured_percent.toFixed(0)} % measured`,
  ];
  card.querySelector(".unit-count").textContent = current && units.length ? words.filter(Boolean).join(" · ") : "";
  card.querySelector(".units").hidden = !units.length;
  const largestMws = Math.max(1, ...units.map((unit) => unit.kinetic_energy_mws ?? 0));
  const rows = card.closest(".many") ? [] : units.map((unit) => row(unit, largestMws));
  fill(card.querySelector(".units tbody"), rows);
}
