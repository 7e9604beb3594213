// The choice of charts and of single signals. The browser remembers it.

import { element, find } from "./dom.js";

const STORE = "attbench-signals";
const AT_FIRST = ["angle", "error", "rate", "torque", "wheels", "joints", "disturbance"].map((id) => `chart:${id}`);
const panel = find("#signals");
const opener = find("#choose");
const chosen = new Set(remembered());

function remembered() {
  try {
    return [...JSON.parse(localStorage.getItem(STORE))];
  } catch {
    return AT_FIRST;
  }
}

/** Each number in the schema of a sample, as {key, unit, meaning}. */
export function signalsOf({ properties }) {
  const numbers = Object.entries(properties).filter(([key, { type }]) => type[0] !== "string" && key !== "timestamp");
  return numbers.map(([key, { description }]) => {
    const [, meaning, unit = ""] = /^(.*?)(?: \[([^[]*)\])?$/s.exec(description);
    return { key, unit, meaning };
  });
}

export const isChartChosen = ({ id }) => chosen.has(`chart:${id}`);
export const isSignalChosen = ({ key }) => chosen.has(key);

export function offer(charts, signals) {
  find(".charts", panel).replaceChildren(...charts.map(({ id, title, unit }) => choice(`chart:${id}`, title, unit)));
  find(".keys", panel).replaceChildren(...signals.map(({ key, unit, meaning }) => choice(key, key, unit, meaning)));
  filter();
}

function choice(name, text, unit, title = "") {
  const box = element("input", { type: "checkbox", name, checked: chosen.has(name) });
  return element("label", { title }, box, text, element("small", {}, unit));
}

function filter() {
  const wanted = find("[type=search]", panel).value.trim().toLowerCase();
  for (const label of panel.querySelectorAll(".keys label")) {
    label.hidden = !`${label.textContent} ${label.title}`.toLowerCase().includes(wanted);
  }
}

export function startChoosing(onChange) {
  // Not a modal dialog, which would put Stop out of reach.
  opener.addEventListener("click", () => {
    panel.hidden = !panel.hidden;
    opener.ariaExpanded = String(!panel.hidden);
  });
  panel.addEventListener("input", ({ target }) => {
    if (target.type === "search") return filter();
    chosen[target.checked ? "add" : "delete"](target.name);
    onChange();
    localStorage.setItem(STORE, JSON.stringify([...chosen]));
  });
}
