// Numbers as words, and words as nodes. Nothing on the page is ever parsed as markup.

export const MARKS = { normal: "● Normal", warning: "▲ WARNING", alarm: "■ ALARM" };
export const LATE_S = 10; // a stream that is further from the monitor's clock is said to be so

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

/** Replace a node's children only if they differ, so that focus, selection and tooltips last. */
export function fill(parent, nodes) {
  const same = parent.childNodes.length === nodes.length && nodes.every((n, i) => n.isEqualNode(parent.childNodes[i]));
  if (!same) parent.replaceChildren(...nodes);
}

export function list(id, items, otherwise) {
  fill(byId(id), items.length ? items : [element("li", "quiet", otherwise)]);
}

export function quantity(value, digits, unit, signed = false) {
  if (!Number.isFinite(value)) return "—";
  const size = Math.abs(value).toFixed(digits);
  return `${value < 0 && (signed || Number(size)) ? "−" : signed ? "+" : ""}${size} ${unit}`;
}

/** MW·s as GW·s, to about three significant digits. */
export function gws(mws) {
  if (!Number.isFinite(mws)) return "—";
  const value = mws / 1000;
  return value >= 1 ? value.toFixed(value >= 100 ? 0 : value >= 10 ? 1 : 2) : value.toPrecision(2);
}

export const interval = (band) => (band ? `${gws(band[0])} – ${gws(band[1])}` : "");

export function duration(seconds) {
  const [size, unit] = seconds < 120 ? [1, "s"] : seconds < 7200 ? [60, "min"] : seconds < 172800 ? [3600, "h"] : [86400, "days"];
  return `${Math.max(0, Math.floor(seconds / size))} ${unit}`;
}

export const lagWords = (lagS) => `${Math.abs(lagS) < LATE_S ? quantity(Math.abs(lagS), 1, "s") : duration(Math.abs(lagS))} ${lagS < 0 ? "ahead" : "late"}`;
export const stamp = (seconds) => new Date(seconds * 1000).toISOString().slice(0, 19).replace("T", " ");
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
