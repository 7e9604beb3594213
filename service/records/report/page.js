
// Draws the charts that _charts.py describes. A run keeps its colour in all of them.

const { runs, sections, view } = JSON.parse(document.getElementById("data").textContent);
const LEAST_ON_LOG_AXIS = { time: 1e-3, frequency: 1e-9 };
const plots = [];

const runColour = (run) => getComputedStyle(document.body).getPropertyValue(`--run-${run}`).trim();
const isSampled = (value) => value !== undefined;
const brief = (value) => (value === null || value === undefined ? "—" : String(Number(value.toPrecision(4))));

function add(parent, name, text = "", className = "") {
  return parent.appendChild(Object.assign(document.createElement(name), { textContent: text, className }));
}

function zoom([min, max]) {
  for (const plot of plots) plot.setScale("x", { min, max });
}

function series({ run, label, style }) {
  const colour = runColour(run);
  const looks = {
    main: { stroke: colour, width: 1.5 },
    faint: { stroke: `${colour}70`, width: 1 },
    reference: { stroke: runs.length > 1 ? colour : "#1c2430", width: 1.2, dash: [6, 5] },
    funnel: { stroke: colour, width: 1.2, dash: [6, 5], fill: `${colour}10` },
  };
  return {
    ...looks[style],
    label: runs.length > 1 ? `${String.fromCharCode(65 + run)} ${label}` : label,
    points: { show: false },
    // Overlaid runs have their samples at different times, so take this run's next.
    value: (plot, _, index, place) => brief(plot.data[index].slice(place, place + 64).find(isSampled)),
  };
}

function decades(low, high) {
  if (!(low <= high)) return [0.1, 1];
  const [first, last] = [Math.floor(Math.log10(low)), Math.floor(Math.log10(high)) + 1];
  return Array.from({ length: last - first + 1 }, (_, step) => 10 ** (first + step));
}

const LOG_SCALE = { distr: 3, range: (_, low, high) => [0, -1].map((end) => decades(low ?? NaN, high).at(end)) };
const LOG_AXIS = { splits: (_, index, low, high) => decades(low * 1.01, high * 0.99), filter: (_, values) => values };
const FREQUENCY_AXIS = {
  splits: (_, index, low, high) =>
    decades(low, high)
      .flatMap((decade) => [decade, 3 * decade])
      .filter((value) => value >= low && value <= high),
  filter: (_, values) => values,
};

function table({ curves, logarithmic, along }) {
  const floored = (value) => (logarithmic && value !== null ? Math.max(value, LEAST_ON_LOG_AXIS[along]) : value);
  return uPlot.join(curves.map(({ run, key }) => [runs[run][along], runs[run][key].map(floored)]));
}

/** A limit far from the curve is only named in the caption; drawing it would flatten the curve. */
function drawLimits(plot, curves) {
  const { ctx: pen, bbox } = plot;
  pen.save();
  Object.assign(pen, { strokeStyle: "#c0262d", lineWidth: devicePixelRatio });
  pen.setLineDash([2 * devicePixelRatio, 3 * devicePixelRatio]);
  pen.beginPath();
  for (const level of curves.flatMap(({ limit }) => (limit ? [limit, -limit] : []))) {
    if (level < plot.scales.y.min || level > plot.scales.y.max) continue;
    const y = plot.valToPos(level, "y", true);
    pen.moveTo(bbox.left, y);
    pen.lineTo(bbox.left + bbox.width, y);
  }
  pen.stroke();
  pen.restore();
}

function drawChart(parent, chart, height) {
  const figure = add(parent, "figure");
  const limits = [...new Set(chart.curves.map(({ limit }) => limit).filter(Boolean))];
  add(add(figure, "figcaption", chart.title), "span", limits.length ? `limit ±${limits.join(", ±")}` : "", "dim");
  const axis = { stroke: "#566275", font: "12px system-ui, sans-serif", ticks: { show: false }, grid: { width: 1 } };
  const labels = (_, values) => values.map((value) => (value === null ? "" : String(Number(value.toPrecision(7)))));
  const timed = chart.along === "time";
  const options = {
    width: 300,
    height,
    padding: [8, 14, 0, 0],
    scales: { x: { time: false, ...(!timed && { distr: 3, range: (_, low, high) => [low, high] }) }, y: chart.logarithmic ? LOG_SCALE : {} },
    axes: [
      { ...axis, size: 26, values: labels, ...(!timed && FREQUENCY_AXIS) },
      { ...axis, size: 58, values: labels, ...(chart.logarithmic && LOG_AXIS) },
    ],
    series: [{ label: timed ? "s" : "Hz", value: (_, time) => time?.toFixed(3) }, ...chart.curves.map(series)],
    legend: { markers: { dash: (plot, index) => (plot.series[index].dash ? "dashed" : "solid"), fill: () => null } },
    cursor: { drag: { setScale: !timed }, points: { show: false } },
    hooks: {
      draw: [(plot) => drawLimits(plot, chart.curves)],
      setSelect: timed ? [zoomToSelection] : [],
    },
  };
  const plot = new uPlot(options, table(chart), figure);
  new ResizeObserver(() => plot.setSize({ width: figure.clientWidth, height })).observe(figure);
  if (!timed) return; // a spectrum zooms by itself
  plot.over.addEventListener("dblclick", () => zoom(view.armed));
  plots.push(plot);
}

function zoomToSelection(plot) {
  const { left, width } = plot.select;
  plot.setSelect({ width: 0, height: 0 }, false);
  if (width > 2) zoom([left, left + width].map((position) => plot.posToVal(position, "x")));
}

for (const { title, charts } of sections.filter(({ charts }) => charts.length)) {
  const section = add(document.querySelector("main"), "section", "", "card");
  add(section, "h2", title);
  const grid = add(section, "div", "", "charts");
  for (const chart of charts) drawChart(grid, chart, charts.length > 1 ? 190 : 280);
}
for (const name of ["armed", "whole"]) document.getElementById(name).addEventListener("click", () => zoom(view[name]));
zoom(view.armed);
