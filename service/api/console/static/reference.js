// Reference entry: a form for each kind in the schema.

import { request } from "./api.js";
import { element, find, say, setText } from "./dom.js";
import { Field, showProblems } from "./field.js";
import { brief } from "./format.js";
import { fieldsOf, nested, resolve } from "./schema.js";

const form = find("#reference");
const outcome = find(".actions .outcome", form);
const kinds = new Map();
let chosen;
let isHolding = false;

/** Shows what is in force, and builds the form the first time. */
export async function loadReference() {
  if (!kinds.size) build(await (await fetch("static/reference.json", { signal: AbortSignal.timeout(5000) })).json());
  const { ok, body } = await request("GET", "reference");
  if (!ok) return;
  isHolding = body?.kind === "hold";
  setText(find(".aside", form), body ? describe(body) : "none set");
  // A stop or a disarm drops the reference, and "Sent" would then mislead.
  if (!body && outcome.dataset.tone === "good") say(outcome, "");
}

/** Holds in quick succession leave no event, so one that is shown may be out of date at any time. */
export async function followReference(events) {
  if (events.length || isHolding) await loadReference();
}

function describe({ kind, euler_deg: angles }) {
  const word = { slew: "to", hold: "at" }[kind];
  return word && angles ? `${kind} ${word} ${angles.map((angle) => `${brief(angle)}°`).join(", ")}` : kind;
}

function build(schema) {
  for (const option of schema.oneOf) {
    const model = resolve(schema, option);
    const { const: kind, description = "" } = model.properties.kind;
    if (kind === "stream") continue; // for programs, as quaternions are
    const fields = fieldsOf(schema, model).filter(({ path }) => path[0] !== "q");
    const button = element("button", { type: "button", title: description }, kind);
    button.addEventListener("click", () => choose(kind));
    kinds.set(kind, { button, fields: fields.map((spec) => new Field(spec, "reference")) });
    find(".kinds", form).append(button);
  }
  choose("slew");
}

function choose(kind) {
  chosen = kind;
  for (const [name, { button }] of kinds) button.ariaPressed = String(name === kind);
  find(".fields", form).replaceChildren(...kinds.get(kind).fields.map(({ row }) => row));
  clearOutcomes();
}

function clearOutcomes() {
  say(outcome, "");
  for (const field of kinds.get(chosen)?.fields ?? []) field.say("");
}

form.addEventListener("input", clearOutcomes);
form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (!chosen) return;
  const { fields } = kinds.get(chosen);
  const given = fields.filter(({ value }) => value !== null).map(({ path, value }) => [path, value]);
  clearOutcomes();
  const { ok, body } = await request("PUT", "reference", { body: { kind: chosen, ...nested(given) } });
  if (ok) say(outcome, document.body.dataset.state === "armed" ? "Sent." : "Sent, for the next arming.", "good");
  else say(outcome, showProblems(fields, body), "bad");
});
