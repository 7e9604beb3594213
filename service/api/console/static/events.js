// The event log, newest first, each with where it came from.

import { request } from "./api.js";
import { element, find } from "./dom.js";
import { clock } from "./format.js";

const KEPT = 200;
const list = find("#events");
let last = 0;

export function forgetEvents() {
  last = 0;
}

/** Gives the events that are new. */
export async function followEvents(status) {
  if (status.last_event === last) return [];
  const { ok, body } = await request("GET", `events?after=${last}`);
  if (!ok) return [];
  if (last === 0) list.replaceChildren();
  last = body.last < last ? 0 : body.last;
  list.prepend(...body.events.slice(-KEPT).reverse().map(row));
  while (list.children.length > KEPT) list.lastChild.remove();
  return body.events;
}

function row({ timestamp, level, message, origin }) {
  return element(
    "li",
    { className: level },
    element("time", {}, clock(timestamp)),
    element("span", {}, message, " ", element("small", {}, origin === "service" ? "" : origin)),
  );
}
