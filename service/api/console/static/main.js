// Joins the parts: the stream drives the instruments, and a poll of the status drives the rest.

import { request } from "./api.js";
import { drawAttitude } from "./attitude.js";
import { enableCommands, startCommands } from "./commands.js";
import { followEvents, forgetEvents } from "./events.js";
import { showHealth } from "./health.js";
import { keepLease } from "./lease.js";
import { followParameters, forgetParameters } from "./parameters.js";
import { describeLoss, showLoss, showReadouts } from "./readouts.js";
import { loadRecordings } from "./recordings.js";
import { followReference, loadReference } from "./reference.js";
import { loadCharts, loadHistory, showCharts, startCharts, timeline } from "./scope.js";
import { Stream } from "./stream.js";
import { askForToken, token, wantsToken } from "./token.js";

const POLL_MS = 500;
const STATUS_FRESH_MS = 2000;
const RECORDINGS_MS = 5000;
const INSTRUMENTS_MS = 200;
const ATTITUDE_MS = matchMedia("(prefers-reduced-motion: reduce)").matches ? INSTRUMENTS_MS : 25;

let config = null;
let status = null;
let statusAt = -Infinity;
let recordingsAt = -Infinity;
let epoch = null;
let mustLoad = true;
let pollNow = () => {};

const stream = new Stream((sample) => {
  // A restarted service may have another config, and counts its events from one again.
  const started = sample.timestamp - sample.time;
  const restarted = epoch !== null && Math.abs(started - epoch) > 0.1;
  if (restarted) mustLoad = true;
  if (restarted || epoch === null) loadHistory();
  epoch = started;
  keepLease();
  timeline.add(sample);
});

async function loadRig() {
  const { ok, body } = await request("GET", "config");
  if (!ok) return;
  mustLoad = false;
  config = body;
  document.body.classList.toggle("has-truth", Boolean(config.truth));
  forgetEvents();
  forgetParameters();
  await Promise.all([loadCharts(config), loadReference()]);
}

async function poll() {
  const [tried, askedAt] = [token(), performance.now()];
  const reply = await request("GET", "status", { seconds: 3 });
  if (reply.status === 401) askForToken(tried);
  if (!reply.ok) return;
  [status, statusAt] = [reply.body, performance.now()];
  stream.keepOpen();
  if (mustLoad) await loadRig();
  await followReference(await followEvents(status));
  await followParameters(status, askedAt);
  if (performance.now() - recordingsAt > RECORDINGS_MS) {
    recordingsAt = performance.now();
    await loadRecordings();
  }
}

async function pollForEver() {
  for (;;) {
    const next = new Promise((resolve) => setTimeout((pollNow = resolve), POLL_MS));
    if (!wantsToken()) await poll().catch(reportError);
    await next;
  }
}

function showInstruments() {
  const sample = stream.live;
  const answering = performance.now() - statusAt < STATUS_FRESH_MS;
  const freshStatus = sample && answering ? status : null;
  const connecting = epoch === null && performance.now() < 2000;
  const answeredSinceLoss = answering && performance.now() - statusAt < (stream.age - 0.5) * 1000;
  showLoss(sample || connecting || wantsToken() ? "" : describeLoss(stream, answeredSinceLoss));
  showReadouts(config?.name ?? "", Boolean(status?.virtual), sample, freshStatus?.lease);
  enableCommands(sample?.state, config?.rig.kind === "wheels");
  if (document.hidden) return;
  showHealth(freshStatus);
  showCharts(sample, freshStatus);
}

/** By animation frames, so that a slow tablet draws fewer instead of falling behind. */
function animateAttitude() {
  setTimeout(requestAnimationFrame, ATTITUDE_MS, animateAttitude);
  drawAttitude(stream.live);
}

startCommands(() => pollNow());
startCharts();
// A timer and not animation frames, so that a hidden tab's title still tells the truth.
setInterval(showInstruments, INSTRUMENTS_MS);
animateAttitude();
document.addEventListener("visibilitychange", showInstruments);
pollForEver();
