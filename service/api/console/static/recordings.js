// The list of recordings, and their download.

import { apiUrl, request } from "./api.js";
import { complain } from "./commands.js";
import { element, find, setText, showList } from "./dom.js";
import { fileSize } from "./format.js";
import { token } from "./token.js";

const SHOWN = 100;
const list = find("#recordings");
const path = (name) => `recordings/${encodeURIComponent(name)}`;
let downloading = false;

export async function loadRecordings() {
  const { ok, body } = await request("GET", "recordings");
  if (!ok) return;
  const files = body.recordings.toSorted((a, b) => b.modified - a.modified).slice(0, SHOWN);
  showList(list, files.map(({ name }) => name), row);
  files.forEach(({ bytes }, index) => setText(list.children[index].lastChild, fileSize(bytes)));
}

function row(name) {
  const link = element("a", { href: apiUrl(path(name)), download: name, title: name }, element("bdi", {}, name));
  link.addEventListener("click", (event) => {
    if (!token()) return;
    event.preventDefault();
    downloadWithToken(name, link);
  });
  return element("li", {}, link, element("small"));
}

/** A link cannot carry a header. One at a time, so that Stop always finds a free connection. */
async function downloadWithToken(name, link) {
  if (downloading) return;
  downloading = true;
  link.ariaBusy = "true";
  const { ok, body } = await request("GET", path(name), { read: "blob", seconds: 3600 });
  downloading = false;
  link.ariaBusy = null;
  if (!ok) return complain(`${name} was not downloaded. ${body.reason}`);
  const href = URL.createObjectURL(body);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
