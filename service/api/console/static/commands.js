// Arm, Disarm, Reset, Spin down and Stop.

import { request } from "./api.js";
import { find, setText } from "./dom.js";
import { arm } from "./lease.js";

const STOP_PATIENCE_MS = 1000;
const UNCONFIRMED = "Stop is NOT confirmed. If the rig is moving, cut its power.";
const banner = find("#refusal");
const button = (action) => find(`#${action}`);
let newest = 0;

export function complain(text) {
  setText(find("span", banner), text);
  banner.hidden = !text;
}

async function send(action) {
  const turn = ++newest;
  // A slow answer to an earlier command must not wipe out what is said about a later one.
  const report = (text) => turn === newest && complain(text);
  const stopping = action === "stop";
  const warning = stopping && setTimeout(report, STOP_PATIENCE_MS, UNCONFIRMED);
  const reply = action === "arm" ? arm() : request("POST", action, { seconds: stopping ? 30 : 5 });
  const { ok, status, body } = await reply;
  clearTimeout(warning);
  if (ok) return report("");
  const outcome = status === 0 || status >= 500 ? "is not confirmed" : "was refused";
  report(`${stopping ? UNCONFIRMED : `${button(action).textContent} ${outcome}.`} ${body.reason}`);
}

function isStopKey({ key, target }) {
  // Space would otherwise press whichever button has the focus, and that may be Arm.
  return key === "Escape" || (key === " " && !target.matches("input:not(#lease), textarea"));
}

export function startCommands(onDone) {
  const run = (action) => send(action).then(onDone);
  for (const action of ["arm", "disarm", "reset", "spin-down"]) {
    button(action).addEventListener("click", () => run(action));
  }
  // Space is Stop here too, so the box is ticked with Enter.
  find("#lease").addEventListener("keydown", ({ key, target }) => key === "Enter" && target.click());
  // On the press, not the release: a finger that slides makes no click.
  button("stop").addEventListener("pointerdown", () => run("stop"));
  button("stop").addEventListener("click", ({ detail }) => detail === 0 && run("stop"));
  window.addEventListener("keydown", (event) => {
    if (!isStopKey(event)) return;
    event.preventDefault();
    if (!event.repeat) run("stop");
  }, { capture: true });
  find("button", banner).addEventListener("click", () => complain(""));
}

/** Stop and Disarm are never disabled: they may get through when the stream does not. */
export function enableCommands(state, hasWheels) {
  button("arm").disabled = state !== "disarmed" && state !== "starting";
  find("#lease").disabled = button("arm").disabled;
  button("reset").disabled = state !== "fault";
  button("spin-down").disabled = state !== "disarmed" && state !== "armed";
  button("spin-down").hidden = !hasWheels;
}
