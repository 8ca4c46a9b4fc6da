// Standing alarms, with the buttons that acknowledge and shelve them; and the history of both.

import { post } from "./server.js";
import { MARKS, byId, element, fill, list, stamp } from "./text.js";

const KINDS = { rocof_margin: "RoCoF margin" };
const DONE = { acknowledge: "acknowledged", shelve: "shelved", unshelve: "taken off the shelf" };
const rows = new Map(); // kept from one poll to the next, so that a changing text takes no button from under a click
let onDone = () => {};

const title = ({ area, kind }) => `${area || "Monitor"}, ${KINDS[kind] ?? kind.replaceAll("_", " ")}`;
export const isNew = (alarm) => !alarm.acknowledged_at && !alarm.shelved_until;

/** The alarm's time goes along, so that one that has changed since it was seen is not acted on. */
async function act(verb, alarms, more = {}) {
  const failures = [];
  for (const { area, kind, time } of alarms) {
    const failed = (error) => failures.push(`${title({ area, kind })} was not ${DONE[verb]}: ${error.message}`);
    await post(`/api/alarms/${verb}`, { area, kind, time, ...more }).catch(failed);
  }
  byId("alarm-trouble").textContent = failures.join(" ");
  onDone();
}

function askToShelve(alarm) {
  const dialog = byId("shelve-dialog");
  dialog.querySelector("h2").textContent = `Shelve ${title(alarm)}`;
  byId("shelve-note").value = "";
  dialog.querySelector("form").onsubmit = (event) => {
    const more = { duration_s: Number(byId("shelve-for").value), note: byId("shelve-note").value };
    if (event.submitter.value === "shelve") act("shelve", [alarm], more);
  };
  dialog.showModal();
}

function row(alarm, lost) {
  const key = JSON.stringify([alarm.area, alarm.kind]);
  if (!rows.has(key)) rows.set(key, element("li", "", element("span", "words"), element("button", "", "Acknowledge"), element("button", "")));
  const node = rows.get(key);
  const [words, acknowledge, shelve] = node.children;
  const { level, message, time, acknowledged_at: acknowledged, shelved_until: shelved } = alarm;
  const handled = shelved ? ` · shelved until ${stamp(shelved)}` : acknowledged ? " · acknowledged" : "";
  node.className = shelved ? "shelved" : `${level} ${acknowledged ? "" : "new"}`;
  const mark = element("span", "mark", MARKS[level]);
  fill(words, [mark, new Text(` ${title(alarm)}: ${message} `), element("span", "quiet", stamp(time) + handled)]);
  Object.assign(acknowledge, { hidden: !isNew(alarm), disabled: lost, onclick: () => act("acknowledge", [alarm]) });
  Object.assign(shelve, { disabled: lost, onclick: () => (shelved ? act("unshelve", [alarm]) : askToShelve(alarm)) });
  fill(shelve, [new Text(shelved ? "Unshelve" : "Shelve…")]);
  return node;
}

export function showAlarms(alarms, lost, refresh) {
  onDone = refresh;
  const rank = (alarm) => (alarm.shelved_until ? 2 : isNew(alarm) ? 0 : 1);
  const nodes = [...alarms].sort((a, b) => rank(a) - rank(b)).map((alarm) => row(alarm, lost));
  for (const [key, node] of rows) if (!nodes.includes(node)) rows.delete(key);
  const parent = byId("alarms");
  if (!nodes.length) list("alarms", [], lost ? "Alarms unknown." : "No alarm stands.");
  else if (parent.children.length !== nodes.length || nodes.some((node, i) => node !== parent.children[i])) parent.replaceChildren(...nodes);
  const waiting = alarms.filter(isNew);
  const all = { hidden: waiting.length < 2, disabled: lost, onclick: () => act("acknowledge", waiting) };
  fill(Object.assign(byId("acknowledge-all"), all), [new Text(`Acknowledge all ${waiting.length}`)]);
}

export function showAlarmHistory(changes, actions) {
  const said = (entry) => {
    if (!entry.action) return [element("span", entry.level, MARKS[entry.level]), ` ${title(entry)}: ${entry.message}`];
    const more = [entry.until && ` until ${stamp(entry.until)}`, entry.by && ` from ${entry.by}`, entry.note && `: ${entry.note}`];
    return [`${title(entry)} ${DONE[entry.action]}${more.filter(Boolean).join("")}`];
  };
  const entries = [...actions, ...changes].sort((a, b) => a.time - b.time).reverse();
  const item = (entry) => element("li", "", element("span", "quiet", `${stamp(entry.time)} `), ...said(entry));
  list("alarm-history", entries.map(item), "None recorded.");
}
