// The trend, an event's curves and the chart of modes, drawn at the size that they have on screen.

import { nearest, respond } from "./pointer.js";
import { fill, gws, interval, quantity, stamp } from "./text.js";

const DAY_S = 86400;
const TIME_STEPS_S = [1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600, 43200];

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  node.append(...children);
  return node;
}

function multiples([low, high], step) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => +((first + i) * step).toPrecision(12));
}

function ticks(range, most) {
  const least = (range[1] - range[0]) / Math.max(2, most);
  const decade = 10 ** Math.floor(Math.log10(least));
  return multiples(range, decade * [1, 2, 5, 10].find((factor) => factor * decade >= least));
}

/** Scales, the horizontal grid, and the means to add to them. */
function plot(svg, across, up, unit, marginEm = 3) {
  const { width, height } = svg.getBoundingClientRect();
  const em = parseFloat(getComputedStyle(svg).fontSize);
  const [left, right, top, bottom] = [marginEm * em, width - 1.5 * em, 1.6 * em, height - 1.6 * em];
  const x = (value) => left + ((value - across[0]) / (across[1] - across[0])) * (right - left);
  const y = (value) => bottom - ((value - up[0]) / (up[1] - up[0])) * (bottom - top);
  const nodes = [];
  const add = (...parts) => nodes.push(shape(...parts));
  const label = (text, x, y, anchor, kind = "") => add("text", { x, y, "text-anchor": anchor, class: kind }, `${text}`);
  const level = (value, kind) => add("line", { x1: left, x2: right, y1: y(value), y2: y(value), class: kind });
  const upright = (value, kind) => add("line", { x1: x(value), x2: x(value), y1: top, y2: bottom, class: kind });
  const tick = (value, text) => {
    upright(value, "grid");
    if (x(value) + 0.3 * em * text.length < width) label(text, x(value), height - 0.3 * em, "middle");
  };
  for (const value of ticks(up, (bottom - top) / (1.6 * em))) {
    level(value, "grid");
    label(value, left - 0.4 * em, y(value) + 0.35 * em, "end");
  }
  label(unit, 0, em, "start");
  return { nodes, across, add, label, level, upright, tick, x, y, left, right, top, bottom, em, ems: (right - left) / em };
}

/** Runs of updates with an estimate. A refusal or a silence ends a run, so that no line crosses it. */
function runs(updates, stepS) {
  const found = [];
  updates.forEach((update, i) => {
    if (update.kinetic_energy_mws === null) return;
    const before = updates[i - 1];
    if (!before || before.kinetic_energy_mws === null || update.time - before.time > 2.5 * stepS) found.push([]);
    found.at(-1).push(update);
  });
  return found;
}

/** Ticks in UTC. A tick at midnight gives its date. */
function timeTicks(chart) {
  const [start, end] = chart.across;
  const stepS = TIME_STEPS_S.find((step) => (end - start) / step <= chart.ems / (step < 60 ? 6 : 5));
  const days = () => ticks([start / DAY_S, end / DAY_S], chart.ems / 7).filter(Number.isInteger);
  for (const time of stepS ? multiples(chart.across, stepS) : days().map((day) => day * DAY_S)) {
    const letters = time % DAY_S ? [11, stepS < 60 ? 19 : 16] : [stepS ? 5 : 0, 10];
    chart.tick(time, stamp(time).slice(...letters));
  }
}

function describeUpdate(update) {
  const { time, kinetic_energy_mws: energy, kinetic_energy_interval_mws: band } = update;
  const values = [
    `${gws(energy)} GW·s${band ? ` (${interval(band)})` : ""}`,
    `Response ${quantity(update.frequency_response_mw_per_hz, 0, "MW/Hz")}`,
    `RoCoF ${quantity(update.rocof_hz_per_s, 2, "Hz/s")}`,
  ];
  return { time, lines: [`${stamp(time)} UTC`, ...(energy === null ? [`Refused: ${update.refusal}`] : values)] };
}

export function drawTrend(svg, { updates, events, limits, across, stepS }, zoom) {
  const within = (each) => each.time >= across[0] && each.time <= across[1] + 1e-3;
  const shown = updates.filter(within);
  const segments = runs(shown, stepS);
  const bounds = (update) => update.kinetic_energy_interval_mws ?? Array(2).fill(update.kinetic_energy_mws);
  const levels = ["warning", "alarm"].map((kind) => [kind, limits[`inertia_${kind}_gws`]]).filter(([, at]) => at);
  const values = [...segments.flat().flatMap(bounds).map((mws) => mws / 1000), ...levels.map(([, at]) => at)];
  const up = values.length ? [0.9 * Math.min(...values), 1.05 * Math.max(...values)] : [0, 1];
  const chart = plot(svg, across, up, "GW·s, by UTC");
  const { add, label, x, y, left, right, top, bottom, em } = chart;
  timeTicks(chart);
  for (const update of shown.filter((each) => each.kinetic_energy_mws === null)) {
    const from = Math.max(left, x(update.time - stepS));
    const box = { x: from, y: top, width: Math.max(0, x(update.time) - from), height: Math.max(0, bottom - top) };
    add("rect", { ...box, class: "refusal" });
  }
  for (const run of segments) {
    const points = (pick) => run.map((each) => `${x(each.time).toFixed(1)},${y(pick(each) / 1000).toFixed(1)}`);
    const [low, high] = [0, 1].map((side) => points((each) => bounds(each)[side]));
    const middle = points((each) => each.kinetic_energy_mws);
    add("polygon", { points: [...low, ...high.reverse()].join(" "), class: "interval" });
    add("polyline", { points: [middle[0], ...middle].join(" "), class: "line" }); // a lone update shows as a dot
  }
  for (const [kind, at] of levels) {
    chart.level(at, kind);
    if (bottom - top > 5 * em) label(`${kind} ${at}`, left + (kind === "alarm" ? 0.4 : 7) * em, y(at) - 0.3 * em, "start", kind);
  }
  for (const event of events.filter(within)) {
    chart.upright(event.time, "event");
    label("▼", Math.min(x(event.time), right), top, "middle");
  }
  fill(svg, chart.nodes);
  const reachS = Math.max(stepS, (across[1] - across[0]) / 100);
  const describe = (time) => shown[nearest(shown.map((each) => each.time), time, reachS)];
  respond(svg, chart, (time) => describe(time) && describeUpdate(describe(time)), zoom);
}

/** `curves` holds lists of values by their names, against `times` in seconds. No line crosses a missing value. */
export function drawCurves(svg, { name, unit, digits, times, curves, across }, zoom) {
  const inside = (value, i) => value !== null && times[i] >= across[0] && times[i] <= across[1];
  const values = Object.values(curves).flatMap((curve) => curve.filter(inside));
  const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 1];
  const room = Math.max(0.08 * (high - low), 10 ** -digits);
  const chart = plot(svg, across, [low - room, high + room], `${name}, ${unit}`, 4.5);
  for (const time of ticks(across, chart.ems / 6)) chart.tick(time, `${time} s`);
  if (across[0] <= 0 && across[1] >= 0) chart.upright(0, "event");
  const named = Object.entries(curves);
  named.forEach(([kind, curve], place) => {
    const point = (value, i) => `${chart.x(times[i]).toFixed(1)},${chart.y(value).toFixed(1)}`;
    const steps = curve.map((value, i) => (inside(value, i) ? (i && inside(curve[i - 1], i - 1) ? "L" : "M") + point(value, i) : ""));
    chart.add("path", { d: steps.join(""), class: `line ${kind}` });
    if (named.length > 1) chart.label(kind, chart.right - 5 * chart.em * (named.length - 1 - place), chart.em, "end", kind);
  });
  fill(svg, chart.nodes);
  const describe = (time) => {
    const at = nearest(times, time, Math.max(0.1, (across[1] - across[0]) / 50));
    const lines = named.map(([kind, curve]) => `${kind} ${quantity(curve[at], digits, unit)}`);
    return at < 0 ? null : { time: times[at], lines: [quantity(times[at], 1, "s", true), ...lines] };
  };
  respond(svg, chart, describe, zoom);
}

export function drawModes(svg, modes, forced, limit) {
  const across = [0, Math.max(2, ...[...modes, ...forced].map((each) => 1.05 * each.frequency_hz))];
  const dampings = modes.map((mode) => mode.damping_percent);
  const up = [Math.min(0, ...dampings.map((each) => each - 1)), 1.25 * Math.max(8, limit, ...dampings)];
  const chart = plot(svg, across, up, "Damping, %");
  const { add, label, x, y, right, em } = chart;
  const roomy = chart.ems > 18;
  for (const hz of ticks(across, chart.ems / 4.5)) chart.tick(hz, hz ? `${hz} Hz` : "0");
  chart.level(limit, "warning");
  if (roomy) label(`limit ${limit} %`, right, em, "end", "warning");
  for (const each of forced) chart.upright(each.frequency_hz, "alarm");
  for (const mode of modes) {
    const [cx, cy] = [x(mode.frequency_hz), y(mode.damping_percent)];
    const [y1, y2] = (mode.damping_interval_percent ?? []).map((end) => y(Math.min(up[1], Math.max(up[0], end))));
    if (Number.isFinite(y1 + y2)) add("line", { x1: cx, x2: cx, y1, y2, class: "whisker" });
    const r = em * (0.2 + 0.3 * Math.sqrt(mode.energy_share));
    const words = `${mode.frequency_hz.toFixed(2)} Hz, ${mode.damping_percent.toFixed(1)} % damping, ${mode.kind}`;
    add("circle", { cx, cy, r, class: mode.poorly_damped ? "point poor" : "point" }, shape("title", {}, words));
    if (roomy) label(mode.frequency_hz.toFixed(2), cx + r + 2, cy - 2, "start");
  }
  fill(svg, chart.nodes);
}
