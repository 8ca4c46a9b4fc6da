// The panels under the areas: alarms, events and PMUs.

import { MARKS, counted, element, fill, quantity, stamp } from "./text.js";

const MAX_NAMED = 24; // beyond this many PMUs each is a small square, and only faulty ones are also named
const PMU_MARKS = { good: "✓", bad: "▲", silent: "✕" };

function list(id, items, otherwise) {
  fill(document.getElementById(id), items.length ? items : [element("li", "quiet", otherwise)]);
}

export function showAlarms(alarms, lost) {
  const item = ({ level, area, message, time }) =>
    element("li", level, `${MARKS[level]} ${area || "Monitor"}: ${message} `, element("span", "quiet", stamp(time)));
  list("alarms", alarms.map(item), lost ? "Unknown." : "None.");
}

export function showEvents(events) {
  const item = (event) => {
    const power = quantity(event.power_change_mw, 0, "MW", true);
    const frequency = quantity(1000 * event.frequency_change_hz, 0, "mHz", true);
    const link = element(event.file ? "a" : "span", "", event.file ? "Download" : "(not saved)");
    if (event.file) Object.assign(link, { href: `/api/events/${encodeURIComponent(event.file)}`, download: "" });
    return element("li", "", element("span", "quiet", stamp(event.time)), ` ${event.area}: ${power}, ${frequency} `, link);
  };
  list("events", events.map(item).reverse(), "None recorded.");
}

function chip(pmu, named) {
  const node = element("span", `pmu ${pmu.state}`, ...(named ? [`${PMU_MARKS[pmu.state]} ${pmu.name}`] : []));
  node.title = `${pmu.name}: ${pmu.state}, ${Math.round(100 * pmu.good_share)} % of frames good`;
  return node;
}

export function showSources(sources) {
  const named = sources.flatMap((source) => source.pmus).length <= MAX_NAMED;
  const panel = ({ name, pmus, receiving, error, damaged, late, reconnects }) => {
    const faulty = pmus.filter((pmu) => pmu.state !== "good");
    const counts = ` · ${damaged} damaged, ${late} late, ${counted(reconnects, "reconnect")}`;
    return element(
      "div",
      "source",
      element("p", "", `${name}: ${pmus.length - faulty.length} of ${pmus.length} good`, element("span", "quiet", counts)),
      element("p", "down", receiving ? "" : `✕ Not receiving: ${error}`),
      element("div", "pmus", ...pmus.map((pmu) => chip(pmu, named))),
      element("div", "pmus", ...(named || !receiving ? [] : faulty.map((pmu) => chip(pmu, true)))),
    );
  };
  fill(document.getElementById("sources"), sources.map(panel));
}
