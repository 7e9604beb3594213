// Faults, failed arming checks with their fixes, warnings, and how the parts of the service are doing.

import { element, find, showList } from "./dom.js";
import { fixed } from "./format.js";

/** `status` is null when there is no fresh one. */
export function showHealth(status) {
  showList(find("#checks"), status ? findings(status) : [["", "Unknown", "There is no live status."]], finding);
  showList(find("#facts"), status ? facts(status) : [], ([name, text, ok]) => [
    element("dt", {}, name),
    element("dd", { className: ok ? "" : "warning" }, text),
  ]);
}

function findings({ faults, checks, warnings, control, recording, mqtt }) {
  const latched = new Set(faults.map(({ message }) => message));
  const failed = checks.filter(({ ok, message }) => !ok && !latched.has(message));
  const cautions = [...warnings, recording?.problem, mqtt?.problem].filter(Boolean);
  return [
    ...faults.map(({ name, message }) => ["error", `Fault: ${name}`, message]),
    ...failed.map(({ name, message }) => ["warning", `Check: ${name}`, message]),
    ...(checks.every(({ ok }) => ok) ? [["good", `All ${checks.length} arming checks pass`, ""]] : []),
    ...cautions.map((message) => ["warning", "", message]),
    ...(control?.trim ? [["", "Trim", control.trim]] : []),
    ...(control?.conditions ?? []).map((message) => ["", "Outside the proof, or unused", message]),
  ];
}

function finding([level, title, message]) {
  return element("li", { className: level }, element("strong", {}, title), message);
}

function facts({ devices, loop, mqtt, recording }) {
  const device = ({ connected, identity }) => (connected ? [identity ?? "connected", true] : ["not connected", false]);
  const broker = mqtt?.embedded ? "embedded broker" : "outside broker";
  return [
    ["IMU", ...device(devices.imu)],
    ["Motors", ...device(devices.actuator)],
    ...(devices.truth ? [["Truth", ...device(devices.truth)]] : []),
    ...(devices.external ? [["Controller", ...device(devices.external)]] : []),
    ["Loop", `${loop.rate_hz} Hz, ${loop.realtime.fifo ? "real-time" : "ordinary"} priority`, true],
    ["Lateness", `p99 ${fixed(loop.late_p99_us, 0, " µs")}`, !(loop.late_p99_us > 1e6 / loop.rate_hz)],
    ["MQTT", mqtt?.connected ? broker : "not connected", mqtt?.connected],
    ["Recorder", recording?.recording ? "on" : "off", !recording?.problem],
  ];
}
