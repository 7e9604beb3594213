// One strip chart of the timeline, with its headline figure and the values under the cursor.

import { colour, element, rem, setText, showList } from "./dom.js";
import { precise, UNKNOWN } from "./format.js";
import { plotOptions } from "./plot-options.js";

const GAP = 0.5; // seconds

export class Chart {
  #timeline;
  #plot;
  #observer;
  #drawn = null;
  #hidden = new Set();
  #figure = element("output");
  #note = element("span", { className: "note" });
  #cursor = element("div", { className: "cursor", hidden: true });
  #values = element("ul", { className: "values", hidden: true });

  /** `spec` is one of those in chart-specs.js. */
  constructor(parent, spec, timeline) {
    this.spec = spec;
    this.#timeline = timeline;
    const labelled = spec.series.filter(({ label }) => label);
    const area = element("div", { className: "canvas" });
    const title = element("h2", {}, spec.title, element("small", {}, spec.unit));
    const legend = element("ul", { className: "legend" }, ...labelled.map((series) => this.#legendEntry(series)));
    const heading = element("div", { className: "heading" }, title, spec.headline ? this.#figure : "");
    const caption = element("div", { className: "caption" }, legend, this.#note);
    const className = spec.wide ? "wide" : "";
    parent.append(element("section", { id: `chart-${spec.id}`, className }, heading, area, caption, this.#values));
    this.#plot = new uPlot(plotOptions(spec, timeline), [[], ...spec.series.map(() => [])], area);
    this.#plot.over.append(element("div", { className: "selection" }), this.#cursor);
    this.#observer = new ResizeObserver(([{ contentRect }]) => this.#plot.setSize(contentRect));
    this.#observer.observe(area);
  }

  /** The figure is always of the present. With no live sample it goes, and the curves stay. */
  showHeadline(sample, status) {
    const headline = sample && this.spec.headline?.(sample, status);
    const { figure = UNKNOWN, note = this.spec.note ?? "", alarm = false } = headline ?? {};
    setText(this.#figure, figure);
    setText(this.#note, note);
    this.#figure.className = alarm ? "alarm" : figure === UNKNOWN ? "unknown" : "";
  }

  draw() {
    const timeline = this.#timeline;
    if (this.#drawn !== timeline.signature) this.#plot.setData(this.#columns());
    this.#drawn = timeline.signature;
    const sample = timeline.pointed;
    const place = sample ? (timeline.timeOf(sample) - timeline.from) / timeline.span : NaN;
    this.#cursor.hidden = this.#values.hidden = !(place > -0.05 && place < 1.05);
    if (this.#cursor.hidden) return;
    this.#cursor.style.left = `${100 * place}%`;
    const rows = this.spec.series.filter(({ label, tone }) => label && tone !== "limit" && !this.#hidden.has(label));
    const texts = rows.map(({ label, tone }) => [tone, `${label}: ${this.#reading(label, sample)}`]);
    showList(this.#values, texts, ([tone, text]) => toned(element("li", {}, text), tone));
  }

  destroy() {
    this.#observer.disconnect();
    this.#plot.destroy();
  }

  #reading(label, sample) {
    const members = this.spec.series.filter((series) => groupOf(series) === label);
    return members.map(({ role, read }) => (role ? `${role} ` : "") + precise(read(sample))).join(" · ");
  }

  #columns() {
    const { series, floor = -Infinity, adjust } = this.spec;
    const [times, samples] = [[], []];
    for (const sample of this.#timeline.visible) {
      const time = this.#timeline.timeOf(sample);
      // A line across a gap would show values that nobody measured.
      if (time - times.at(-1) > GAP) {
        times.push(time - GAP);
        samples.push(null);
      }
      times.push(time);
      samples.push(sample);
    }
    const drawable = (value) => (Number.isFinite(value) ? Math.max(value, floor) : null);
    const columns = series.map((one) => {
      const isShown = !this.#hidden.has(groupOf(one));
      return samples.map((sample) => (sample && isShown ? drawable(one.read(sample)) : null));
    });
    adjust?.(columns);
    return [times, ...columns];
  }

  #legendEntry({ label, tone, dashed }) {
    const button = element("button", { ariaPressed: "true", title: "Hide or show" }, label);
    button.addEventListener("click", () => {
      if (!this.#hidden.delete(label)) this.#hidden.add(label);
      button.ariaPressed = String(!this.#hidden.has(label));
      this.#drawn = null;
      this.draw();
    });
    return toned(element("li", { className: dashed ? "dashed" : "" }, button), tone);
  }
}

const groupOf = ({ label, group }) => label ?? group;

function toned(node, tone) {
  node.style.setProperty("--tone", `var(--${tone})`);
  return node;
}
