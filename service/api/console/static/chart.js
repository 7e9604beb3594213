// One strip chart of the last half minute, with its headline figure.

import { colour, element, rem, setText } from "./dom.js";
import { UNKNOWN } from "./format.js";

const WINDOW = 30; // seconds
const GAP = 0.5;

export class Chart {
  #columns;
  #plot;
  #observer;
  #figure = element("output");
  #note = element("span", { className: "note" });

  /** `spec` is one of those in chart-specs.js. */
  constructor(parent, spec) {
    this.spec = spec;
    this.#columns = [[], ...spec.series.map(() => [])];
    const labelled = spec.series.filter(({ label }) => label);
    const area = element("div", { className: "canvas" });
    const title = element("h2", {}, spec.title, element("small", {}, spec.unit));
    const legend = element("ul", { className: "legend" }, ...labelled.map(legendEntry));
    const heading = element("div", { className: "heading" }, title, this.#figure);
    const caption = element("div", { className: "caption" }, legend, this.#note);
    parent.append(element("section", { id: `chart-${spec.id}` }, heading, area, caption));
    this.#plot = new uPlot(plotOptions(spec), this.#columns, area);
    this.#observer = new ResizeObserver(([{ contentRect }]) => this.#plot.setSize(contentRect));
    this.#observer.observe(area);
  }

  add(sample) {
    const [times] = this.#columns;
    if (sample.timestamp <= times.at(-1)) this.#columns.forEach((column) => (column.length = 0));
    // A line across a gap would show values that nobody measured.
    if (sample.timestamp - times.at(-1) > GAP) this.#push(sample.timestamp - GAP, () => null);
    this.#push(sample.timestamp, ({ read }) => finiteOrNull(read(sample)));
    if (sample.timestamp - times[0] > WINDOW + 2) {
      const old = times.findIndex((time) => time >= sample.timestamp - WINDOW);
      this.#columns.forEach((column) => column.splice(0, old));
    }
  }

  /** With no live sample the curves stay, dimmed by the style sheet, and the figures go. */
  draw(sample, status) {
    const { figure, note = "", alarm = false } = sample ? this.spec.headline(sample, status) : { figure: UNKNOWN };
    setText(this.#figure, figure);
    setText(this.#note, note);
    this.#figure.className = alarm ? "alarm" : figure === UNKNOWN ? "unknown" : "";
    if (!sample) return;
    const [times, ...values] = this.#columns;
    this.#plot.setData([times.map((time) => time - sample.timestamp), ...values.map((column) => [...column])]);
  }

  destroy() {
    this.#observer.disconnect();
    this.#plot.destroy();
  }

  #push(time, value) {
    this.#columns[0].push(time);
    this.spec.series.forEach((series, index) => this.#columns[index + 1].push(value(series)));
  }
}

const finiteOrNull = (value) => (Number.isFinite(value) ? value : null);

function legendEntry({ label, tone, dashed }) {
  const entry = element("li", { className: dashed ? "dashed" : "" }, label);
  entry.style.setProperty("--tone", `var(--${tone})`);
  return entry;
}

function plotOptions({ series, range, ticks, logarithmic }) {
  const em = rem();
  const axis = {
    stroke: colour("dim"),
    font: `${Math.round(0.8 * em)}px system-ui, sans-serif`,
    grid: { stroke: colour("grid"), width: 1 },
    ticks: { show: false },
    gap: 0.3 * em,
  };
  const labels = (text) => (_, values) => values.map((value) => text(value).replace("-", "−"));
  const seconds = labels((time) => `${time} s`);
  return {
    width: 100,
    height: 100,
    padding: [0.6 * em, 1.1 * em, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: {
      x: { time: false, range: [-WINDOW, 0] },
      y: { distr: logarithmic ? 3 : 1, range: (_, low, high) => range(Math.max(-low, high, 0)) },
    },
    axes: [
      { ...axis, size: 1.6 * em, gap: 0.6 * em, splits: () => [-30, -20, -10, 0], values: seconds },
      {
        ...axis,
        size: 3.2 * em,
        splits: (plot, index, low, high) => ticks(low, high),
        filter: (_, values) => values,
        values: labels((value) => String(Number(value.toPrecision(4)))),
      },
    ],
    series: [
      {},
      ...series.map(({ tone, dashed, filled }) => ({
        auto: tone !== "limit",
        stroke: colour(tone),
        fill: filled ? `${colour(tone)}1c` : undefined,
        width: Math.max(1, em * (dashed ? 0.09 : 0.11)),
        dash: dashed ? [0.4 * em * devicePixelRatio, 0.4 * em * devicePixelRatio] : undefined,
        points: { show: false },
      })),
    ],
  };
}
