// Numbers as an operator reads them. An unknown value is a dash, never a zero.

export const UNKNOWN = "—";

export function fixed(value, digits, unit = "") {
  if (!Number.isFinite(value)) return UNKNOWN;
  const size = Math.abs(value).toFixed(digits);
  return (value < 0 && Number(size) ? "−" : "") + size + unit;
}

export const brief = (value) => (Number.isFinite(value) ? String(Number(value.toPrecision(3))) : UNKNOWN);

/** Four figures, and no fewer than the whole part has. */
export function precise(value) {
  if (!Number.isFinite(value)) return UNKNOWN;
  return String(Math.abs(value) < 1e3 ? Number(value.toPrecision(4)) : Math.round(value)).replace("-", "−");
}

export const clock = (timestamp) => new Date(timestamp * 1000).toLocaleTimeString("en-GB");

export const fileSize = (bytes) => (bytes < 1e6 ? fixed(bytes / 1e3, 0, " kB") : fixed(bytes / 1e6, 1, " MB"));
