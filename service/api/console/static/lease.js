// Arming under a lease, so that the rig stops when this page is closed or cut off.

import { request } from "./api.js";
import { find } from "./dom.js";

const LEASE_SECONDS = 3;
const RENEW_MS = 500;
const wanted = find("#lease");
let renewedAt = -Infinity; // when the newest request that the service confirmed was sent
let askedAt = -Infinity;

/** Arms, under a lease if the box is ticked. */
export async function arm() {
  const [leased, sentAt] = [wanted.checked, Date.now()];
  const reply = await request("POST", "arm", { body: leased ? { lease: LEASE_SECONDS } : undefined });
  if (reply.ok) renewedAt = leased ? sentAt : -Infinity;
  return reply;
}

/** Called for each sample. A hidden tab's timers may be slowed to one a minute, but its stream is not. */
export async function keepLease() {
  // The wall clock, since the other may stand still while the computer sleeps.
  const now = Date.now();
  // Once ours has ended, a lease on the rig is somebody else's.
  if (now - renewedAt > LEASE_SECONDS * 1000 || Math.abs(now - askedAt) < RENEW_MS) return;
  askedAt = now;
  const { ok, body } = await request("POST", "lease", { seconds: LEASE_SECONDS });
  if (ok) renewedAt = Math.max(renewedAt, now);
  else if (renewedAt <= now && body.checks?.some(({ name }) => name === "lease")) renewedAt = -Infinity;
}
