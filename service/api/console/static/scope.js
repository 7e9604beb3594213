// The charts together: which are shown, and the buttons and gestures that move their timeline.

import { request } from "./api.js";
import { chartSpecs, signalSpecs } from "./chart-specs.js";
import { Chart } from "./chart.js";
import { find, setText } from "./dom.js";
import { brief, clock, fixed } from "./format.js";
import { isChartChosen, isSignalChosen, offer, signalsOf, startChoosing } from "./signals.js";
import { Timeline, WINDOW } from "./timeline.js";

const LEAST_DRAG_PIXELS = 8;
const scope = find("#scope");
const grid = find("#charts");
export const timeline = new Timeline();
let [specs, signals, charts] = [[], [], []];
let drag = null;

export async function loadCharts(config) {
  specs = chartSpecs(config);
  build();
  const { ok, body } = await request("GET", "../../openapi.json");
  if (ok) signals = signalsOf(body.components.schemas.Sample);
  offer(specs, signals);
  if (signals.some(isSignalChosen)) build();
}

/** Starts the timeline afresh, from what the service has kept. */
export async function loadHistory() {
  timeline.forget();
  const { ok, body } = await request("GET", "history", { seconds: 30 });
  if (ok) timeline.addEarlier(body.samples);
}

export function showCharts(sample, status) {
  for (const chart of charts) chart.showHeadline(sample, status);
  draw();
}

function build() {
  for (const chart of charts) chart.destroy();
  grid.replaceChildren();
  const shown = [...specs.filter(isChartChosen), ...signalSpecs(signals.filter(isSignalChosen))];
  shown.sort((a, b) => Boolean(b.wide) - Boolean(a.wide));
  charts = shown.map((spec) => new Chart(grid, spec, timeline));
  draw();
}

function draw() {
  const { isPaused, isZoomed, pointed, samples } = timeline;
  scope.classList.toggle("paused", isPaused);
  setText(find("#pause"), isPaused ? "Resume charts" : "Pause charts");
  setText(find("#span"), `${brief(timeline.span)} s`);
  find("#zoom-out").disabled = !isZoomed;
  find("#earlier").disabled = timeline.from < 1e-6 - WINDOW;
  find("#later").disabled = timeline.to > -1e-6;
  const pausedAt = isPaused && samples.length ? `Paused at ${clock(samples.at(-1).timestamp)}` : "";
  setText(find("#moment"), pointed ? `time ${fixed(pointed.time, 3, " s")}` : pausedAt);
  for (const chart of charts) chart.draw();
}

/** Redraws at once, so that the charts answer the hand and not the next sample. */
function on(node, type, act) {
  node.addEventListener(type, (event) => {
    act(event);
    draw();
  });
}

/** How far across `plot` the pointer is, from 0 to 1. */
function placeIn(plot, { clientX }) {
  const { left, width } = plot.getBoundingClientRect();
  return Math.max(0, Math.min(1, (clientX - left) / width));
}

const timeAt = (place) => timeline.from + place * timeline.span;

function select(from, to) {
  grid.style.setProperty("--from", `${100 * from}%`);
  grid.style.setProperty("--width", `${100 * (to - from)}%`);
}

function point(event) {
  const plot = drag?.plot ?? event.target.closest(".u-over");
  timeline.cursor = plot && timeAt(placeIn(plot, event));
  if (!drag || (!drag.range && Math.abs(event.clientX - drag.clientX) < LEAST_DRAG_PIXELS)) return;
  timeline.pause();
  drag.range = [placeIn(plot, drag), placeIn(plot, event)].sort((a, b) => a - b);
  select(...drag.range);
}

function endDrag({ type }) {
  if (drag?.range && type === "pointerup") timeline.show(...drag.range.map(timeAt));
  drag = null;
  select(0, 0);
}

export function startCharts() {
  startChoosing(build);
  on(find("#pause"), "click", () => (timeline.isPaused ? timeline.resume() : timeline.pause()));
  on(find("#zoom-in"), "click", () => timeline.zoom(2));
  on(find("#zoom-out"), "click", () => timeline.zoom(1 / 2));
  on(find("#earlier"), "click", () => timeline.pan(-timeline.span / 2));
  on(find("#later"), "click", () => timeline.pan(timeline.span / 2));
  on(grid, "pointerdown", (event) => {
    const plot = event.target.closest(".u-over");
    drag = plot && event.button === 0 ? { plot, clientX: event.clientX } : null;
    drag?.plot.setPointerCapture(event.pointerId);
    point(event);
  });
  on(grid, "pointermove", point);
  on(grid, "pointerup", endDrag);
  on(grid, "pointercancel", endDrag);
  // A finger leaves as it lifts, and its cursor should stay to be read.
  on(grid, "pointerleave", ({ pointerType }) => pointerType === "touch" || (timeline.cursor = null));
  on(grid, "dblclick", ({ target }) => target.closest(".u-over") && timeline.show(-WINDOW, 0));
  on(grid, "keydown", ({ key, shiftKey }) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (step) timeline.stepCursor(shiftKey ? 10 * step : step);
  });
}
