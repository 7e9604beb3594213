// Flattens a JSON schema into the list of fields that a form needs.

const UNIT_OF_SUFFIX = { deg_s2: "°/s²", deg_s: "°/s", deg: "°", hz: "Hz", rpm: "rpm", us: "µs", ut: "µT" };
// Descriptions give the unit after a comma: "Controller rate gain, N·m·s; …".
const UNIT_IN_TEXT = /, (s|Hz|kg m²|[^\s,;.]*[/·°][^\s,;.]*)(?:[.;]|$)/;
const DEEPEST = 4;

export function resolve(root, node) {
  const { $ref, ...rest } = node;
  return $ref ? { ...root.$defs[$ref.split("/").at(-1)], ...rest } : node;
}

/** Each field is {path, label, kind, unit, help, fallback, choices}; `path` is its keys from the top. */
export function fieldsOf(root, node = root, path = []) {
  return Object.entries(node.properties ?? {}).flatMap(([key, property]) => {
    const schema = resolve(root, property);
    const forms = (schema.anyOf ?? [schema]).map((form) => resolve(root, form)).filter(({ type }) => type !== "null");
    if (forms[0].const !== undefined) return [];
    if (forms.length === 1 && forms[0].properties && path.length < DEEPEST) {
      return fieldsOf(root, forms[0], [...path, key]);
    }
    const help = (schema.description ?? "").replaceAll("`", "");
    const choices = forms[0].enum ?? schema.examples;
    const field = { path: [...path, key], ...labelAndUnit(key, help), kind: kindOf(forms), help, choices };
    return [{ ...field, fallback: schema.default }];
  });
}

const isNumber = ({ type }) => type === "number" || type === "integer";
const isTriple = ({ prefixItems }) => prefixItems?.length === 3 && prefixItems.every(isNumber);

function kindOf(forms) {
  const [first] = forms;
  if (forms.every(({ type }) => type === "boolean")) return "flag";
  if (forms.every(({ type }) => type === "string")) return "text";
  if (forms.every(isNumber)) return "number";
  if (forms.every(isTriple)) return "triple";
  if (forms.every((form) => isNumber(form) || isTriple(form))) return "numbers";
  return first.items && (first.items.anyOf ?? [first.items]).some(isTriple) ? "rows" : "json";
}

function labelAndUnit(key, help) {
  const suffix = Object.keys(UNIT_OF_SUFFIX).find((ending) => key.endsWith(`_${ending}`));
  if (suffix) return { label: key.slice(0, -suffix.length - 1), unit: UNIT_OF_SUFFIX[suffix] };
  return { label: key, unit: UNIT_IN_TEXT.exec(help)?.[1] ?? (help.startsWith("Seconds") ? "s" : "") };
}

export const valueAt = (table, path) => path.reduce((inner, key) => inner?.[key], table);

/** A nested table from [path, value] pairs. */
export function nested(entries) {
  const table = {};
  for (const [path, value] of entries) {
    path.slice(0, -1).reduce((inner, key) => (inner[key] ??= {}), table)[path.at(-1)] = value;
  }
  return table;
}
