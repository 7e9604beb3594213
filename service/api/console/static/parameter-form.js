// The fields of [control]: their order, their values, and the patch that the edits make.

import { element, find } from "./dom.js";
import { Field } from "./field.js";
import { brief } from "./format.js";
import { fieldsOf, nested, valueAt } from "./schema.js";

// What is tuned most often goes on top. Every other key follows in the schema's order.
const FIRST = ["options", "control_bandwidth", "observer_bandwidth", "heading_bandwidth", "use_gyro"].concat(
  ["k_o", "gamma_o", "k_w", "k_c", "k_beta", "tracking_funnel", "observer_funnel"],
);
const rank = ({ path }) => (FIRST.includes(path[0]) ? FIRST.indexOf(path[0]) : FIRST.length);

export class ParameterForm {
  fields = [];
  #schema = "";

  get edited() {
    return this.fields.filter(({ edited }) => edited);
  }

  get patch() {
    const patch = nested(this.edited.map(({ path, value }) => [path, value]));
    // One controller's or estimator's options mean nothing to another.
    if ("controller" in patch) patch.options = null;
    if ("estimator" in patch) patch.estimator_options = null;
    return patch;
  }

  build(schema) {
    if (JSON.stringify(schema) === this.#schema) return;
    this.#schema = JSON.stringify(schema);
    const specs = fieldsOf(schema).sort((a, b) => rank(a) - rank(b));
    this.fields = specs.map((spec) => new Field(spec, "parameters"));
    const group = (field) => field?.path.slice(0, -1).join(".") ?? "";
    const rows = this.fields.flatMap((field, index) =>
      group(field) === group(this.fields[index - 1]) ? [field.row] : [element("h3", {}, group(field)), field.row],
    );
    find("#parameters .fields").replaceChildren(...rows);
  }

  /** Shows the rig's table, except in the fields of `kept`, where the operator is still typing. */
  show(table, kept) {
    for (const field of this.fields) {
      const value = valueAt(table, field.path) ?? (field.kind === "flag" ? field.fallback : null);
      if (kept.includes(field)) field.rebase(value);
      else field.show(value);
    }
  }

  /** The names and new values of the fields that differ between two tables. */
  differences(before, after) {
    const text = (table, { path }) => JSON.stringify(valueAt(table, path) ?? "default");
    const changed = this.fields.filter((field) => text(before, field) !== text(after, field));
    return changed.map((field) => `${field.name} = ${text(after, field)}`);
  }

  showDerived(gains) {
    for (const field of this.fields.filter(({ name }) => name in gains)) {
      const values = [gains[field.name]].flat().map(brief);
      field.hint(new Set(values).size === 1 ? values[0] : values);
    }
  }
}
