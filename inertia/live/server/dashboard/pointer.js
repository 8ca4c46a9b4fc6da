// Values on hover, and zoom by dragging. Charts are redrawn often, so the cursor and its words lie over them.

import { byId, element, fill } from "./text.js";

const MIN_DRAG_PX = 8;
const charts = new WeakMap();
let hover = null; // the chart under the pointer, and where; with `fromX` while dragging

/** `describe(time)` gives the nearest point as { time, lines }, or nothing. `zoom` gets a range, or null to undo it. */
export function respond(svg, chart, describe, zoom) {
  if (!charts.has(svg)) listen(svg);
  charts.set(svg, { chart, describe, zoom });
  if (hover?.svg === svg) show();
}

function timeAt(svg, clientX) {
  const { left, right, across } = charts.get(svg).chart;
  const fraction = (clientX - svg.getBoundingClientRect().left - left) / (right - left);
  return across[0] + Math.min(1, Math.max(0, fraction)) * (across[1] - across[0]);
}

function listen(svg) {
  const track = (event, fromX) => {
    hover = event && { svg, x: event.clientX, y: event.clientY, fromX };
    show();
  };
  svg.onpointermove = (event) => track(event, hover?.fromX);
  svg.onpointerleave = svg.onpointercancel = () => track(null);
  svg.onpointerdown = (event) => {
    if (event.button) return;
    svg.setPointerCapture(event.pointerId);
    track(event, event.clientX);
  };
  svg.onpointerup = (event) => {
    const ends = [hover?.fromX, event.clientX].sort((a, b) => a - b);
    track(event);
    const [start, end] = ends.map((x) => timeAt(svg, x));
    if (ends[1] - ends[0] >= MIN_DRAG_PX && end > start) charts.get(svg).zoom([start, end]);
  };
  svg.ondblclick = () => charts.get(svg).zoom(null);
}

function show() {
  const [cursor, tip] = [byId("cursor"), byId("tip")];
  const found = hover && charts.get(hover.svg).describe(timeAt(hover.svg, hover.x));
  const dragging = hover?.fromX !== undefined;
  [cursor.hidden, tip.hidden] = [!found && !dragging, !found];
  if (cursor.hidden) return;
  const layer = hover.svg.closest("dialog") ?? document.body; // nothing outside an open dialog shows over it
  if (tip.parentNode !== layer) layer.append(cursor, tip);
  const [box, { chart }] = [hover.svg.getBoundingClientRect(), charts.get(hover.svg)];
  const place = (node, sizes) => Object.entries(sizes).forEach(([key, px]) => (node.style[key] = `${px}px`));
  const [x1, x2] = dragging ? [hover.fromX, hover.x] : Array(2).fill(box.left + chart.x(found.time));
  place(cursor, { left: Math.min(x1, x2), width: Math.abs(x2 - x1), top: box.top + chart.top, height: chart.bottom - chart.top });
  if (!found) return;
  fill(tip, found.lines.map((line) => element("div", "", line)));
  const beside = (at, size, room) => Math.max(0, at + 16 + size > room ? at - 16 - size : at + 16);
  place(tip, { left: beside(hover.x, tip.offsetWidth, innerWidth - 16), top: beside(hover.y, tip.offsetHeight, innerHeight) });
}

/** The place in `times` of the one nearest to `time`, or -1 if none is within `reach`. */
export function nearest(times, time, reach) {
  const distances = times.map((each) => Math.abs(each - time));
  const least = Math.min(...distances);
  return least <= reach ? distances.indexOf(least) : -1;
}
