// What is typed, to JSON and back. Text that is not a number stays text, for the service to refuse by name.

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

export function toNumber(text) {
  const plain = text.trim().replaceAll("−", "-");
  return DECIMAL.test(plain) && Number.isFinite(Number(plain)) ? Number(plain) : text;
}

/** A comma between digits may be a decimal comma, so it separates only where nothing else does. */
function toNumbers(text) {
  const inner = text.trim().replace(/^\[(.*)\]$/, "$1").trim();
  const spaced = inner.split(/\s*[,;]\s+|\s*;\s*|\s+/);
  return (spaced.length === 1 && inner.split(",").length === 3 ? inner.split(",") : spaced).map(toNumber);
}

function toJson(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

export const PARSERS = {
  text: (text) => text.trim(),
  number: toNumber,
  numbers: (text) => ((list) => (list.length === 1 ? list[0] : list))(toNumbers(text)),
  rows: (text) => text.trim().split(/\s*\n\s*/).map((line) => (line.startsWith("{") ? toJson(line) : toNumbers(line))),
  json: toJson,
};

export function toText(kind, value) {
  if (value === null || value === undefined) return "";
  if (kind === "json") return JSON.stringify(value);
  if (kind === "rows") return value.map((row) => toText(Array.isArray(row) ? "numbers" : "json", row)).join("\n");
  return [value].flat().join(", ");
}
