// What the five charts show for a given rig.

import { brief, fixed, UNKNOWN } from "./format.js";

const DEGREES = 180 / Math.PI;
const MOTOR_TONES = ["x", "y", "z", "m3", "m4", "m5", "m6", "m7"];
const LEAST_ERROR_DEG = 0.01;
const LEAST_LATE_US = 10;
const HEADROOM = 1.15;

export function chartSpecs({ rig, limits, loop }) {
  const count = rig.axes?.length ?? rig.order?.length ?? 3;
  const motors = (key, factor = 1) =>
    MOTOR_TONES.slice(0, count).map((tone, index) => ({ label: `${index}`, tone, read: reader(key(index), factor) }));
  return [error(), rate(limits), torque(rig, motors), stored(rig, motors), timing(loop)];
}

const reader = (key, factor = 1) => (sample) => (sample[key] ?? NaN) * factor;
const largest = (series, sample) => Math.max(...series.map(({ read }) => Math.abs(read(sample))));

function limitLines(limit) {
  const line = { tone: "limit", dashed: true };
  return [{ ...line, label: "limit", read: () => limit }, { ...line, read: () => -limit }];
}

/** The next of 1, 2, 5, 10…, so that an axis does not twitch with every sample. */
function roundedUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 5, 10].find((step) => step * decade >= value) * decade;
}

/** An axis about zero that shows at least `least`, and grows with the curves until `limit` is in view. */
function scaleUpTo(limit, least) {
  const end = (peak) => Math.max(peak, Math.min(limit * HEADROOM, roundedUp(Math.max(peak, least))));
  return {
    range: (peak) => [-end(peak), end(peak)],
    ticks: (_, high) => [-1, 0, 1].map((side) => side * Math.min(high, limit)),
  };
}

const floored = (key, least) => (sample) => Math.max(sample[key] ?? NaN, least);

function error() {
  const degrees = (key) => floored(key, LEAST_ERROR_DEG);
  return {
    id: "error",
    title: "Tracking error",
    unit: "°",
    // The funnel starts at tens of degrees and the error ends at tenths; only a log axis shows both.
    logarithmic: true,
    range: () => [LEAST_ERROR_DEG, 200],
    ticks: () => [0.01, 0.1, 1, 10, 100],
    series: [
      { label: "funnel", tone: "desired", dashed: true, filled: true, read: degrees("tracking_funnel_deg") },
      { label: "estimate to reference", tone: "text", read: degrees("tracking_error_deg") },
    ],
    headline: ({ tracking_error_deg: error, tracking_funnel_deg: funnel, tracking_breaches: breaches }) => ({
      figure: fixed(error, 2, "°"),
      note: Number.isFinite(funnel) ? `funnel ${fixed(funnel, 1, "°")} · breaches ${breaches}` : "",
      alarm: Number.isFinite(funnel) && error > funnel,
    }),
  };
}

function rate({ max_rate_deg_s: limit }) {
  const series = [..."xyz"].map((axis) => ({ label: axis, tone: axis, read: reader(`rate_${axis}`, DEGREES) }));
  return {
    id: "rate",
    title: "Rate",
    unit: "°/s",
    ...scaleUpTo(limit, 5),
    series: [...series, ...limitLines(limit)],
    headline(sample) {
      const size = Math.hypot(...series.map(({ read }) => read(sample)));
      return { figure: fixed(size, 1), note: `of ${brief(limit)}`, alarm: size > 0.9 * limit };
    },
  };
}

function torque({ max_torque: limit }, motors) {
  const [factor, unit] = limit < 1e-3 ? [1e6, "µN·m"] : limit < 1 ? [1e3, "mN·m"] : [1, "N·m"];
  const series = motors((index) => `motor_${index}_torque`, factor);
  return {
    id: "torque",
    title: "Torque",
    unit,
    ...scaleUpTo(limit * factor, limit * factor * HEADROOM),
    series: [...series, ...limitLines(limit * factor)],
    headline: (sample) => ({
      figure: fixed(largest(series, sample), 1),
      note: sample.saturated ? "saturated" : "",
      alarm: Boolean(sample.saturated),
    }),
  };
}

/** Where the rig's momentum or travel is used up: wheel speeds or joint angles. Otherwise, the disturbance. */
function stored({ kind, max_wheel_rpm: limit }, motors) {
  if (kind === "wheels") {
    const series = motors((index) => `wheel_${index}_rpm`);
    const headline = (sample) => {
      const fastest = largest(series, sample);
      const note = Number.isFinite(fastest) ? `${fixed((100 * fastest) / limit, 0)} % full` : "";
      return { figure: fixed(fastest, 0), note, alarm: fastest > 0.8 * limit };
    };
    const lines = [...series, ...limitLines(limit)];
    return { id: "wheels", title: "Wheels", unit: "rpm", ...scaleUpTo(limit, limit / 10), series: lines, headline };
  }
  const axes = [..."xyz"].map((axis) => ({ label: axis, tone: axis, read: reader(`disturbance_${axis}`, 1e3) }));
  const spec =
    kind === "gimbal"
      ? { id: "joints", title: "Joints", unit: "°", series: motors((index) => `joint_${index}_deg`) }
      : { id: "disturbance", title: "Disturbance", unit: "mN·m", series: axes };
  const headline = (sample) => ({ figure: fixed(largest(spec.series, sample), 1) });
  return { ...spec, ...scaleUpTo(Infinity, 1), headline };
}

function timing({ rate_hz: rateHz }) {
  const period = 1e6 / rateHz;
  return {
    id: "timing",
    title: "Lateness",
    unit: "µs",
    logarithmic: true,
    range: (peak) => [LEAST_LATE_US, Math.max(peak, 2 * period)],
    ticks: (_, high) => [1e1, 1e2, 1e3, 1e4, 1e5, 1e6].filter((tick) => tick <= high),
    series: [
      { tone: "z", read: floored("late_us", LEAST_LATE_US) },
      { label: "one tick", tone: "limit", dashed: true, read: () => period },
    ],
    // The stream carries only some of the ticks, so the figure is the loop's own, taken over all of them.
    headline: ({ missed }, status) => ({
      figure: status ? fixed(status.loop.late_p99_us, 0) : UNKNOWN,
      note: `p99 · ${missed} missed`,
      alarm: status?.loop.late_p99_us > period,
    }),
  };
}
