// One row of a form: name, input, unit, help, and room for what the service says about it.

import { element, say } from "./dom.js";
import { PARSERS, toNumber, toText } from "./typed-values.js";

export class Field {
  #inputs;
  #shown = "";
  #outcome = element("p", { className: "outcome", role: "status" });

  /** `spec` comes from schema.js; `form` keeps ids apart. */
  constructor(spec, form) {
    Object.assign(this, spec, { name: spec.path.join(".") });
    const id = `${form}-${this.name}`;
    this.#inputs = makeInputs(this, id);
    this.#outcome.id = `${id}-outcome`;
    for (const input of this.#inputs) input.setAttribute("aria-describedby", this.#outcome.id);
    const options = (this.choices ?? []).map((choice) => new Option(choice));
    const choices = element("datalist", { id: `${id}-choices` }, ...options);
    if (this.choices) this.#inputs[0].setAttribute("list", choices.id);
    this.row = element(
      "div",
      { className: `field ${this.kind}`, title: `${this.name}: ${this.help}` },
      element("label", { htmlFor: id }, this.label),
      element("div", { className: "inputs" }, ...this.#inputs.map(captioned), choices),
      element("span", { className: "unit" }, this.unit),
      this.#outcome,
      element("p", { className: "help" }, this.help),
    );
    this.row.addEventListener("input", () => this.#mark());
    this.show(this.kind === "flag" ? this.fallback : null);
    this.hint(this.fallback);
  }

  /** Null when left empty, which asks for the default. */
  get value() {
    const texts = this.#inputs.map(({ value }) => value);
    if (this.kind === "flag") return this.#inputs[0].checked;
    if (texts.every((text) => !text.trim())) return null;
    return this.kind === "triple" ? texts.map(toNumber) : PARSERS[this.kind](texts[0]);
  }

  get edited() {
    return JSON.stringify(this.value) !== this.#shown;
  }

  show(value) {
    this.#inputs.forEach((input, index) => {
      if (this.kind === "flag") input.checked = Boolean(value);
      else input.value = this.#text(value, index);
    });
    this.rebase(this.value);
  }

  /** Takes `value` as what the rig now has, and leaves what is typed. */
  rebase(value) {
    this.#shown = JSON.stringify(value ?? null);
    this.#mark();
  }

  /** Grey text for an empty field. */
  hint(value) {
    if (value === null || value === undefined) return;
    this.#inputs.forEach((input, index) => (input.placeholder = this.#text(value, index)));
  }

  say(text, tone) {
    say(this.#outcome, text, tone);
    for (const input of this.#inputs) input.ariaInvalid = String(tone === "bad");
    if (text) this.#outcome.scrollIntoView({ block: "nearest" });
  }

  #text(value, index) {
    return toText(this.kind, this.kind === "triple" ? value?.[index] : value);
  }

  #mark() {
    this.row.classList.toggle("edited", this.edited);
  }
}

function makeInputs({ kind, name, help }, id) {
  const plain = { id, name, spellcheck: false, autocapitalize: "off" };
  if (kind === "flag") return [element("input", { ...plain, type: "checkbox", role: "switch" })];
  if (kind === "rows") return [element("textarea", { ...plain, rows: 3, placeholder: "roll, pitch, yaw per line" })];
  if (kind !== "triple") return [element("input", plain)];
  const parts = help.includes("roll") ? ["roll", "pitch", "yaw"] : ["x", "y", "z"];
  return parts.map((part, index) => element("input", { ...plain, id: index ? `${id}-${part}` : id, title: part }));
}

const captioned = (input) => (input.title ? element("label", {}, input.title, input) : input);

/** Puts each of a refusal's problems beside its field. Gives what is left to say elsewhere. */
export function showProblems(fields, { problems, reason }) {
  const left = [];
  const placed = new Map();
  for (const [key, text] of Object.entries(problems)) {
    const field = fields.find(({ name }) => key === name || key.startsWith(`${name}.`) || key.startsWith(`${name}[`));
    if (field) placed.set(field, new Set(placed.get(field)).add(text));
    else left.push(key ? `${key}: ${text}` : text);
  }
  for (const [field, texts] of placed) field.say(`Refused: ${[...texts].join(" ")}`, "bad");
  return placed.size ? left.join(" ") : reason;
}
