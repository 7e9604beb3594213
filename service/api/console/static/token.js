// The access token. It lasts as long as the tab, and never goes into a URL.

import { find, setText } from "./dom.js";

const KEY = "attbench-token";
const form = find("#login");
const input = find("input", form);
const message = find("[role=alert]", form);
let current = storage()?.getItem(KEY) ?? "";

function storage() {
  try {
    return sessionStorage;
  } catch {
    return null; // A browser that blocks site data asks again after a reload.
  }
}

export const token = () => current;

export const wantsToken = () => !form.hidden;

/** A browser cannot give a WebSocket a header, so the token travels as a subprotocol. */
export function streamProtocols() {
  const encoded = btoa(current).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return current ? ["attbench", `bearer.${encoded}`] : [];
}

/** `tried` is the token that the service refused; the operator may have typed another since. */
export function askForToken(tried) {
  if (wantsToken() || tried !== current) return;
  setText(message, tried ? "That token was refused." : "");
  form.hidden = false;
  input.focus();
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const typed = input.value.trim();
  if (!/^[ -~]+$/.test(typed)) return setText(message, "A token has only ASCII characters. Paste it again.");
  current = typed;
  storage()?.setItem(KEY, typed);
  input.value = "";
  form.hidden = true;
});
