// The 3D view: the estimate as a solid body, the reference dashed, the truth in outline. Drag to look around.

import { colour, find, rem } from "./dom.js";
import { boxFaces, camera, dot, rotate, scaled } from "./geometry.js";

const HALF_SIZES = [0.56, 0.44, 0.09];
const FACES = boxFaces(HALF_SIZES);
const NOSE = [[0.47, 0, 0.09], [0.22, 0.14, 0.09], [0.22, -0.14, 0.09]];
const AXES = { x: [1, 0, 0], y: [0, 1, 0], z: [0, 0, 1] };
const AXIS_LENGTH = 0.8;
const LIGHT = [0.2, -0.45, 0.87];
const HOME = { azimuth: -1.1, elevation: 0.62 };
const TONES = ["x", "y", "z", "desired", "truth", "dim", "rule"];
const COLOURS = Object.fromEntries(TONES.map((name) => [name, colour(name)]));

const canvas = find("#attitude canvas");
const pen = canvas.getContext("2d");
let angles = HOME;
let view, toPixels, em;

canvas.addEventListener("pointerdown", ({ pointerId }) => canvas.setPointerCapture(pointerId));
canvas.addEventListener("pointermove", ({ buttons, movementX, movementY }) => {
  if (!buttons) return;
  const elevation = Math.max(0, Math.min(Math.PI / 2, angles.elevation + movementY / 150));
  angles = { azimuth: angles.azimuth - movementX / 150, elevation };
});
canvas.addEventListener("dblclick", () => (angles = HOME));

/** With no live sample only the horizon is drawn. */
export function drawAttitude(sample) {
  beginFrame();
  drawHorizon();
  const estimate = quaternion(sample, "q_");
  const desired = quaternion(sample, "desired_q_");
  const truth = quaternion(sample, "true_q_");
  if (estimate) drawEstimate((point) => rotate(estimate, point));
  if (truth) drawOutline((point) => rotate(truth, point), COLOURS.truth, []);
  if (desired) drawOutline((point) => rotate(desired, point), COLOURS.desired, [0.35, 0.35]);
}

function quaternion(sample, prefix) {
  const parts = [..."wxyz"].map((part) => sample?.[prefix + part]);
  return parts.every(Number.isFinite) ? parts : null;
}

function beginFrame() {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  pen.clearRect(0, 0, width, height);
  em = rem() * devicePixelRatio;
  const radius = Math.min(width, 1.15 * height) / 2 - 1.4 * em;
  view = camera(angles.azimuth, angles.elevation);
  toPixels = (point) => view.project(point).map((part, index) => [width, height][index] / 2 + part * radius);
  Object.assign(pen, { lineJoin: "round", lineCap: "round", textAlign: "center", textBaseline: "middle" });
  pen.font = `600 ${em}px system-ui, sans-serif`;
}

function drawHorizon() {
  const around = (degrees, radius) => [Math.cos, Math.sin].map((f) => radius * f((degrees * Math.PI) / 180)).concat(0);
  const ring = Array.from({ length: 73 }, (_, step) => around(step * 5, 1));
  draw(ring, { fill: "#ffffff08", stroke: COLOURS.rule, width: 0.1 });
  for (let degrees = 0; degrees < 360; degrees += 15) {
    const major = degrees % 90 === 0;
    draw([around(degrees, major ? 0 : 0.95), around(degrees, 1)], { stroke: COLOURS.rule, width: 0.08 });
    if (major) label("ENWS"[degrees / 90], around(degrees, 1), COLOURS.dim);
  }
}

function drawEstimate(toWorld) {
  const faces = (normal) => dot(toWorld(normal), view.toward) > 0;
  const drawAxes = (inFront) =>
    Object.entries(AXES).forEach(([name, axis], index) => {
      if (faces(axis) !== inFront) return;
      const at = (length) => toWorld(scaled(axis, length));
      draw([at(HALF_SIZES[index]), at(AXIS_LENGTH)], { stroke: COLOURS[name], width: 0.28 });
      label(name, at(AXIS_LENGTH), COLOURS[name]);
    });
  drawAxes(false);
  for (const { normal, corners } of FACES.filter(({ normal }) => faces(normal))) {
    const fill = `hsl(214 22% ${34 + 18 * dot(toWorld(normal), LIGHT)}%)`;
    draw([...corners, corners[0]].map(toWorld), { fill, stroke: "#b9c7da", width: 0.07 });
  }
  if (faces(AXES.z)) draw(NOSE.map(toWorld), { fill: COLOURS.x });
  drawAxes(true);
}

function drawOutline(toWorld, stroke, dash) {
  const style = { stroke, width: 0.11, dash };
  for (const { normal, corners } of FACES) {
    if (dot(toWorld(normal), view.toward) > 0) draw([...corners, corners[0]].map(toWorld), style);
  }
  Object.values(AXES).forEach((axis, index) => {
    draw([HALF_SIZES[index], AXIS_LENGTH].map((length) => toWorld(scaled(axis, length))), style);
  });
}

function draw(points, { fill, stroke, width = 0, dash = [] }) {
  pen.beginPath();
  for (const point of points) pen.lineTo(...toPixels(point));
  Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width * em });
  pen.setLineDash(dash.map((length) => length * em));
  if (fill) pen.fill();
  if (stroke) pen.stroke();
}

/** Just beyond `point` as it is seen, however much that direction is foreshortened. */
function label(text, point, fillStyle) {
  const [x, y] = toPixels(point);
  const outward = Math.atan2(...view.project(point));
  pen.fillStyle = fillStyle;
  pen.fillText(text, x + 0.75 * em * Math.sin(outward), y + 0.75 * em * Math.cos(outward));
}
