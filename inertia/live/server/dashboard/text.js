// Numbers as words, and words as nodes. Nothing on the page is ever parsed as markup.

export const MARKS = { normal: "● Normal", warning: "▲ WARNING", alarm: "■ ALARM" };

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

export function quantity(value, digits, unit, signed = false) {
  if (!Number.isFinite(value)) return "—";
  return `${value < 0 ? "−" : signed ? "+" : ""}${Math.abs(value).toFixed(digits)} ${unit}`;
}

/** MW·s as GW·s, to about three significant digits. */
export function gws(mws) {
  const value = mws / 1000;
  return value >= 1 ? value.toFixed(value >= 100 ? 0 : value >= 10 ? 1 : 2) : value.toPrecision(2);
}

export function duration(seconds) {
  const [size, unit] = seconds < 120 ? [1, "s"] : seconds < 7200 ? [60, "min"] : [3600, "h"];
  return `${Math.max(0, Math.floor(seconds / size))} ${unit}`;
}

export const stamp = (seconds) => new Date(seconds * 1000).toISOString().slice(0, 19).replace("T", " ");
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
