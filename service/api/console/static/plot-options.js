// How uPlot is to draw a chart: its axes, scales and strokes.

import { colour, rem } from "./dom.js";

/** The next of 1, 2, 5, 10… */
export function roundedUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 5, 10].find((step) => step * decade >= value) * decade;
}

/** Round values, at most `count` steps apart from end to end. */
function roundTicks(low, high, count) {
  const step = roundedUp((high - low) / count);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}

/** Just around the curves, in round steps so that the axis does not twitch with every sample. */
function fitted(low, high) {
  if (low === null) return [-1, 1];
  const extent = Math.max(high - low, 1e-5 * Math.abs(high)) || 1;
  const step = roundedUp(extent / 10);
  return [Math.floor(low / step - 0.5) * step, Math.ceil(high / step + 0.5) * step];
}

/** A value with a gap at each side makes no line. Raw readings are like that, as not every tick has one. */
function drawLoneValues(plot, index) {
  const { ctx, data, bbox } = plot;
  const size = 0.2 * rem() * devicePixelRatio;
  ctx.fillStyle = plot.series[index].stroke(plot, index);
  data[index].forEach((value, at, values) => {
    if (value === null || (values[at - 1] ?? values[at + 1] ?? null) !== null) return;
    const [x, y] = [plot.valToPos(data[0][at], "x", true), plot.valToPos(value, "y", true)];
    if (x >= bbox.left) ctx.fillRect(x - size / 2, y - size / 2, size, size);
  });
}

export function plotOptions({ series, range, ticks, logarithmic }, timeline) {
  const em = rem();
  const axis = {
    stroke: colour("dim"),
    font: `${Math.round(0.8 * em)}px system-ui, sans-serif`,
    grid: { stroke: colour("grid"), width: 1 },
    ticks: { show: false },
    gap: 0.3 * em,
    filter: (_, values) => values,
  };
  const labels = (unit) => (_, values) => values.map((value) => `${+value.toPrecision(7)}${unit}`.replace("-", "−"));
  const room = (pixels, each) => Math.max(3, Math.min(8, pixels / devicePixelRatio / (each * em)));
  const fits = () => !range || (timeline.isZoomed && !logarithmic);
  return {
    width: 100,
    height: 100,
    padding: [0.6 * em, 1.1 * em, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    hooks: { drawSeries: [drawLoneValues] },
    scales: {
      x: { time: false, range: () => [timeline.from, timeline.to] },
      y: {
        distr: logarithmic ? 3 : 1,
        range: (_, low, high) => (fits() ? fitted(low, high) : range(Math.max(-low, high, 0))),
      },
    },
    axes: [
      {
        ...axis,
        size: 1.6 * em,
        gap: 0.6 * em,
        splits: ({ bbox }, _, low, high) => roundTicks(low, high, room(bbox.width, 5)),
        values: labels(" s"),
      },
      {
        ...axis,
        size: (_, texts) => em * Math.max(3.2, ...(texts ?? []).map(({ length }) => 0.52 * length + 0.4)),
        splits: ({ bbox }, _, low, high) => (fits() ? roundTicks(low, high, room(bbox.height, 1.3)) : ticks(low, high)),
        values: labels(""),
      },
    ],
    series: [
      {},
      ...series.map(({ tone, dashed, filled, broad }) => ({
        auto: tone !== "limit",
        stroke: colour(tone) + (broad ? "50" : ""),
        fill: filled ? `${colour(tone)}1c` : undefined,
        width: Math.max(1, em * (broad ? 0.4 : dashed ? 0.09 : 0.11)),
        dash: dashed ? [0.4 * em * devicePixelRatio, 0.4 * em * devicePixelRatio] : undefined,
        points: { show: false },
      })),
    ],
  };
}
