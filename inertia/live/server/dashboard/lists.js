// The panels under the areas: events and sources.

import { openEvent } from "./event.js";
import { LATE_S, byId, counted, element, fill, lagWords, list, quantity, stamp } from "./text.js";

const MAX_NAMED = 24; // beyond this many PMUs each is a small square, and only faulty ones are also named
const PMU_MARKS = { good: "✓", bad: "▲", silent: "✕" };

export function showEvents(events) {
  const item = (event) => {
    const power = quantity(event.power_change_mw, 0, "MW", true);
    const frequency = quantity(1000 * (event.frequency_change_hz ?? NaN), 0, "mHz", true);
    const link = element(event.file ? "a" : "span", "", event.file ? "Download" : "(not saved)");
    if (event.file) Object.assign(link, { href: `/api/events/${encodeURIComponent(event.file)}`, download: "" });
    const open = Object.assign(element("button", "", "Open"), { value: event.time, onclick: () => openEvent(event) });
    const words = ` ${event.area}: ${power}, ${frequency} `;
    return element("li", "", element("span", "quiet", stamp(event.time)), words, open, " ", link);
  };
  list("events", events.map(item).reverse(), "None recorded.");
}

function chip(pmu, named) {
  const node = element("span", `pmu ${pmu.state}`, ...(named ? [`${PMU_MARKS[pmu.state]} ${pmu.name}`] : []));
  node.title = `${pmu.name}: ${pmu.state}, ${Math.round(100 * pmu.good_share)} % of frames good. ${pmu.fault ?? ""}`.trim();
  return node;
}

/** Which stream is in use, how late it is, and what else is wrong with the source's time or its streams. */
function streamLine({ receiving, lag_s: lagS, active, streams = [], clock_quality: clock, leap_second: leap }) {
  const parts = [
    receiving && active && [`On the ${active} stream`, active === "standby"],
    receiving && Number.isFinite(lagS) && [lagWords(lagS), Math.abs(lagS) > LATE_S],
    clock && [`clock unlocked (quality ${clock})`, true],
    leap && ["leap second", true],
    ...streams.map((each) => streams.length > 1 && !each.receiving && [`${each.role} down: ${each.error}`, true]),
  ];
  const part = ([words, wrong], i) => [i ? " · " : "", element("span", wrong ? "short" : "quiet", `${wrong ? "▲ " : ""}${words}`)];
  return element("p", "stream", ...parts.filter(Boolean).flatMap(part));
}

export function showSources(sources) {
  const named = sources.flatMap((source) => source.pmus).length <= MAX_NAMED;
  const panel = (source) => {
    const { name, pmus, receiving, error, damaged, late, reconnects } = source;
    const faulty = pmus.filter((pmu) => pmu.state !== "good");
    const counts = ` · ${damaged} damaged, ${late} late, ${counted(reconnects, "reconnect")}`;
    return element(
      "div",
      "source",
      element("p", "", `${name}: ${pmus.length - faulty.length} of ${pmus.length} good`, element("span", "quiet", counts)),
      streamLine(source),
      element("p", "down", receiving ? "" : `✕ Not receiving: ${error}`),
      element("div", "pmus", ...pmus.map((pmu) => chip(pmu, named))),
      element("div", "pmus", ...(named || !receiving ? [] : faulty.map((pmu) => chip(pmu, true)))),
    );
  };
  fill(byId("sources"), sources.map(panel));
}
