// Tuning: the twin's prediction while typing, Apply, Save, and other operators' changes.

import { request } from "./api.js";
import { find, say } from "./dom.js";
import { showProblems } from "./field.js";
import { brief } from "./format.js";
import { ParameterForm } from "./parameter-form.js";

const PAUSE_MS = 600;
const TWIN_SECONDS = 30;
const node = find("#parameters");
const outcome = find(":scope > .outcome", node);
const { apply, revert, save } = node.elements;
const form = new ParameterForm();

// The table that the operator last saw, and its tag. A change is sent only on condition of that tag.
let seen = null;
let applying = false;
let predicting = false;
let edits = 0;
let lastEdited, timer;

export function forgetParameters() {
  if (!form.edited.length) seen = null;
}

/** A status that was asked for before the table was last seen may still carry the tag before. */
export async function followParameters(status, askedAt) {
  if (status.parameters_etag !== seen?.etag && !applying && !(seen?.at > askedAt)) {
    // Under unfinished edits the old tag is kept, so that Apply cannot overwrite unknowingly.
    if (seen && form.edited.length) say(outcome, "The parameters have changed since you began to edit.", "bad");
    else await load();
  }
  form.showDerived(status.control?.gains ?? {});
  enableButtons();
}

/** Shows the rig's table under any edits. Gives what differs from the one seen before. */
async function load() {
  const before = seen;
  const [schema, table] = await Promise.all(["parameters/schema", "parameters"].map((path) => request("GET", path)));
  if (!schema.ok || !table.ok || seen !== before) return [];
  form.build(schema.body);
  form.show(table.body, form.edited);
  seen = { table: table.body, etag: table.headers.get("ETag"), at: performance.now() };
  const differences = before ? form.differences(before.table, seen.table) : [];
  if (differences.length) clearOutcomes(`Changed elsewhere: ${differences.join("; ")}.`);
  return differences;
}

async function showConflict(refused) {
  const differences = await load();
  const what = differences.join("; ") || "the parameters";
  clearOutcomes(`Not ${refused}: someone else set ${what}. Look over the form, then try again.`, "bad");
}

function enableButtons() {
  const edited = form.edited.length > 0;
  apply.disabled = revert.disabled = !edited || applying;
  save.disabled = edited || applying || !seen;
}

function clearOutcomes(text = "", tone = "") {
  for (const field of form.fields) field.say("");
  say(outcome, text, tone);
}

const editedField = () => (form.edited.includes(lastEdited) ? lastEdited : form.edited[0]);

function describe({ tracking_rms_deg: rms, peak_rate_deg_s: rate, peak_torque: torque }) {
  return `The twin predicts ${brief(rms)}° RMS, peaking at ${brief(rate)}°/s and ${brief(torque)} N·m.`;
}

function showRefusal(field, { status, body }) {
  const rest = showProblems(form.fields, body);
  // The twin judges the whole patch and names no key, so its verdict goes beside the last edit.
  if (status === 422 && rest === body.reason) field.say(rest, "bad");
  else say(outcome, rest, "bad");
}

/** One at a time, since the service has one twin for everybody. */
async function predict() {
  const [field, turn] = [editedField(), edits];
  if (!field || predicting || applying) return;
  predicting = true;
  field.say("Trying it on the twin…");
  const reply = await request("PATCH", "parameters?dry_run=true", { body: form.patch, seconds: TWIN_SECONDS });
  predicting = false;
  if (turn !== edits) return predict();
  field.say("");
  if (reply.ok) field.say(describe(reply.body.prediction), "good");
  else showRefusal(field, reply);
}

function dropPrediction() {
  edits += 1;
  clearTimeout(timer);
  clearOutcomes();
}

node.addEventListener("input", ({ target }) => {
  lastEdited = form.fields.find(({ row }) => row.contains(target));
  dropPrediction();
  timer = setTimeout(predict, PAUSE_MS);
  enableButtons();
});

node.addEventListener("submit", async (event) => {
  event.preventDefault();
  const field = editedField();
  if (!field || applying) return;
  applying = true;
  dropPrediction();
  enableButtons();
  field.say("Trying it on the twin…");
  const sent = new Map(form.edited.map((each) => [each, JSON.stringify(each.value)]));
  const reply = await request("PATCH", "parameters", { body: form.patch, etag: seen.etag, seconds: TWIN_SECONDS });
  field.say("");
  if (reply.ok) await showApplied(field, sent, reply);
  else if (reply.status === 412) await showConflict("applied");
  else showRefusal(field, reply);
  applying = false;
  enableButtons();
});

async function showApplied(field, sent, { body, headers }) {
  const typedSince = form.edited.filter((each) => sent.get(each) !== JSON.stringify(each.value));
  const otherController = body.controller !== seen.table.controller;
  seen = { table: body, etag: headers.get("ETag"), at: performance.now() };
  form.show(body, typedSince);
  const prediction = JSON.parse(headers.get("Attbench-Prediction"));
  field.say(`Applied. ${prediction ? describe(prediction) : ""}`, "good");
  if (otherController) await load();
  if (otherController) say(outcome, `Applied. The controller is now ${body.controller}.`, "good");
}

revert.addEventListener("click", () => {
  dropPrediction();
  form.show(seen.table, []);
  enableButtons();
});

save.addEventListener("click", async () => {
  const { ok, status, body } = await request("POST", "parameters/save", { etag: seen.etag });
  if (status === 412) await showConflict("saved");
  else say(outcome, ok ? `Saved to ${body.file}.` : body.reason, ok ? "good" : "bad");
});

enableButtons();
