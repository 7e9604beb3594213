// REST calls. They never throw: each gives {ok, status, body, headers}, and a failure has `body.reason`.

import { token } from "./token.js";

// Relative, so that the console also works under a proxy's path.
export const apiUrl = (path) => new URL(`api/v1/${path}`, document.baseURI);

export async function request(method, path, { body, etag, seconds = 5, read = "json" } = {}) {
  const headers = {};
  if (token()) headers.Authorization = `Bearer ${token()}`;
  if (etag) headers["If-Match"] = etag;
  if (body !== undefined) headers["Content-Type"] = "application/json";
  let reply;
  try {
    const signal = AbortSignal.timeout(seconds * 1000);
    reply = await fetch(apiUrl(path), { method, headers, body: JSON.stringify(body), signal, cache: "no-store" });
    const content = await reply[reply.ok ? read : "json"]();
    if (reply.ok) return { ok: true, status: reply.status, body: content, headers: reply.headers };
    return failure(reply.status, content);
  } catch {
    return failure(reply?.ok === false ? reply.status : 0, {});
  }
}

function failure(status, body) {
  const reason = status ? `The service answered ${status}.` : "The service did not answer.";
  return { ok: false, status, body: { reason, problems: {}, ...body } };
}
