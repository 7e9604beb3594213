// What the charts show for a given rig.

import { brief, fixed, UNKNOWN } from "./format.js";
import { roundedUp } from "./plot-options.js";

const DEGREES = 180 / Math.PI;
const MOTOR_TONES = ["x", "y", "z", "m3", "m4", "m5", "m6", "m7"];
const LEAST_ERROR_DEG = 0.01;
const LEAST_LATE_US = 10;
const HEADROOM = 1.15;

export function chartSpecs({ rig, limits, loop, truth }) {
  const count = rig.axes?.length ?? rig.order?.length ?? 3;
  const motors = (key, factor = 1) =>
    MOTOR_TONES.slice(0, count).map((tone, index) => ({ label: `${index}`, tone, read: reader(key(index), factor) }));
  return [angle(truth), error(truth), rate(limits), torque(rig, motors), stored(rig, motors), timing(loop)];
}

/** Signals share a chart if they share a unit. */
export function signalSpecs(signals) {
  return [...new Set(signals.map(({ unit }) => unit))].map((unit, index) => ({
    id: `signals-${index}`,
    title: "Signals",
    wide: true,
    unit,
    series: signals
      .filter((signal) => signal.unit === unit)
      .map(({ key }, at) => ({ label: key, tone: MOTOR_TONES[at % MOTOR_TONES.length], read: reader(key) })),
  }));
}

const reader = (key, factor = 1) => (sample) => (sample[key] ?? NaN) * factor;
const largest = (series, sample) => Math.max(...series.map(({ read }) => Math.abs(read(sample))));

function limitLines(limit) {
  const line = { tone: "limit", dashed: true };
  return [{ ...line, label: "limit", read: () => limit }, { ...line, group: "limit", read: () => -limit }];
}

/** An axis about zero that shows at least `least`, and grows with the curves until `limit` is in view. */
function scaleUpTo(limit, least) {
  const end = (peak) => Math.max(peak, Math.min(limit * HEADROOM, roundedUp(Math.max(peak, least))));
  return {
    range: (peak) => [-end(peak), end(peak)],
    ticks: (_, high) => [-1, 0, 1].map((side) => side * Math.min(high, limit)),
  };
}

/** The same direction as `angle`, within half a turn of `other`. */
const near = (angle, other) => angle + 360 * Math.round((other - angle) / 360);

/** Takes the jumps at ±180° out of an estimate, from its end backwards, and keeps the other curves beside it. */
function unwrapper() {
  let end = 0;
  return ([estimate, ...others]) => {
    const last = estimate.findLast((value) => value !== null) ?? 0;
    // Past 180° for a while, or a body that rests there would throw the axis from side to side.
    end = Math.abs(near(last, end)) < 270 ? near(last, end) : last;
    for (let at = estimate.length - 1, after = end; at >= 0; at--) {
      if (estimate[at] !== null) after = estimate[at] = near(estimate[at], after);
      for (const other of others) if (other[at] !== null) other[at] = near(other[at], after);
    }
  };
}

function angle(truth) {
  const axes = Object.entries({ roll: "x", pitch: "y", yaw: "z" }).map(([name, tone]) => [
    { label: name, tone, read: reader(`${name}_deg`) },
    { group: name, role: "ref", tone, dashed: true, read: reader(`desired_${name}_deg`) },
    ...(truth ? [{ group: name, role: "true", tone, broad: true, read: reader(`true_${name}_deg`) }] : []),
  ]);
  const unwrappers = axes.map(unwrapper);
  const each = axes[0].length;
  return {
    id: "angle",
    title: "Angle",
    wide: true,
    unit: "°",
    series: axes.flat(),
    note: `dashed: reference${truth ? " · broad: true" : ""}`,
    adjust: (columns) => unwrappers.forEach((unwrap, axis) => unwrap(columns.slice(axis * each, (axis + 1) * each))),
  };
}

function error(truth) {
  return {
    id: "error",
    title: "Tracking error",
    unit: "°",
    // The funnel starts at tens of degrees and the error ends at tenths; only a log axis shows both.
    logarithmic: true,
    floor: LEAST_ERROR_DEG,
    range: () => [LEAST_ERROR_DEG, 200],
    ticks: () => [0.01, 0.1, 1, 10, 100],
    series: [
      { label: "funnel", tone: "desired", dashed: true, filled: true, read: reader("tracking_funnel_deg") },
      { label: "estimate", tone: "text", read: reader("tracking_error_deg") },
      ...(truth ? [{ label: "true", tone: "truth", read: reader("true_error_deg") }] : []),
    ],
    headline: ({ tracking_error_deg: error, tracking_funnel_deg: funnel, ...sample }) => ({
      figure: fixed(error, 2, "°"),
      note: [
        sample.tracking_breaches > 0 && `breaches ${sample.tracking_breaches}`,
        truth ? `true ${fixed(sample.true_error_deg, 2, "°")}` : Number.isFinite(funnel) && `of ${fixed(funnel, 1, "°")}`,
      ].filter(Boolean).join(" · "),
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
    floor: LEAST_LATE_US,
    range: (peak) => [LEAST_LATE_US, Math.max(peak, 2 * period)],
    ticks: (_, high) => [1e1, 1e2, 1e3, 1e4, 1e5, 1e6].filter((tick) => tick <= high),
    series: [
      { label: "late", tone: "z", read: reader("late_us") },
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
