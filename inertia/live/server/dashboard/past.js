// What the page holds of the history: each area's trend, the events, and the alarms' log.

import { fixedRange, spanS } from "./range.js";
import { get } from "./server.js";

const TREND_POINTS = 360;
const MAX_ENTRIES = 200;

export const past = { trends: new Map(), events: [], alarms: [], actions: [], readFor: null };
const rangeKey = () => String(fixedRange() ?? spanS());
const viewKey = (chosen) => JSON.stringify([rangeKey(), chosen]);

/** Whether what is held belongs to the range and the area on show. Until then, an empty list says nothing. */
export const isRead = (chosen) => past.readFor === viewKey(chosen);
export const isCut = (entries) => entries.length >= MAX_ENTRIES;

/** Fetch only what a trend lacks. All of it is fetched if the range changed or the stream's clock went back. */
async function extendTrend({ name, latest }, status) {
  const [held, key, fixed, span] = [past.trends.get(name), rangeKey(), fixedRange(), spanS()];
  const stepS = Math.max(status.update_s, span / TREND_POINTS);
  const nowS = latest?.time ?? status.time;
  const [first, end] = fixed ?? [nowS - span, nowS];
  const kept = held?.key === key && held.nowS <= nowS;
  if (kept && (nowS - held.nowS < 0.99 * stepS || held.nowS > end)) return;
  const start = Math.max(first, kept ? held.nowS : 0);
  const query = { area: name, start, end, every_s: stepS, limit: 2 * TREND_POINTS, brief: true };
  const { updates } = await get("/api/updates", query);
  const earlier = kept ? held.updates.filter((each) => each.time >= first && each.time < start) : [];
  past.trends.set(name, { key, nowS, stepS, updates: [...earlier, ...updates] });
}

/** The lists hold the latest entries, or those of the fixed range; and those of the `chosen` area, if one is. */
export async function readPast(status, chosen) {
  const readFor = viewKey(chosen);
  for (const area of status.areas) if (chosen === null || area.name === chosen) await extendTrend(area, status);
  const [start, end] = fixedRange() ?? [];
  const query = { limit: MAX_ENTRIES, ...(end ? { start, end } : {}), ...(chosen === null ? {} : { area: chosen }) };
  Object.assign(past, await get("/api/events", { ...query, brief: true }));
  Object.assign(past, await get("/api/alarms", query), await get("/api/alarms/actions", query), { readFor });
}
