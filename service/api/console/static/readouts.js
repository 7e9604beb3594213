// The state, the angles and the banner that says when they are not known.

import { find, setText } from "./dom.js";
import { fixed, UNKNOWN } from "./format.js";

const cells = document.querySelectorAll("#angles [data-key]");
const banner = find("#lost");

/** `sample` is null when there is no live one. */
export function showReadouts(name, isVirtual, sample, lease) {
  const state = sample?.state ?? "no data";
  document.body.dataset.state = sample?.state ?? "unknown";
  setText(find("#state"), state);
  const doing = [sample?.mode?.replace("_", " "), lease && `lease ${lease.seconds} s`];
  setText(find("#mode"), state === "armed" ? doing.filter(Boolean).join(" · ") : "");
  setText(find("#name"), name);
  find("#virtual").hidden = !isVirtual;
  const title = [state.toUpperCase(), isVirtual && "virtual", name, "attbench"].filter(Boolean).join(" · ");
  if (document.title !== title) document.title = title;
  for (const cell of cells) {
    setText(cell, fixed(sample?.[cell.dataset.key], 1, "°"));
    cell.classList.toggle("unknown", cell.textContent === UNKNOWN);
  }
}

export function showLoss(text) {
  banner.hidden = !text;
  setText(banner, text);
}

export function describeLoss(stream, serviceAnswers) {
  const cause = stream.reason || (serviceAnswers ? "The service answers, but sends no samples." : "");
  const what = Number.isFinite(stream.age) ? "Connection lost." : "No connection.";
  return [what, cause, "The rig may be armed. Trying again…"].filter(Boolean).join(" ");
}
