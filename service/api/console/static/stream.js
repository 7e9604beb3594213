// The stream of samples, and whether its newest one may still be called live.

import { apiUrl } from "./api.js";
import { streamProtocols } from "./token.js";

// That of the service's history. A prime, so that it does not always fall between a sensor's readings.
const RATE_HZ = 47;
const LIVE_FOR = 0.6; // seconds
const RECONNECT_AFTER = 3;
const CLOCK_DRIFT = 1e-3;

const now = () => performance.now() / 1000;

export class Stream {
  #socket = null;
  #openedAt = 0;
  #newest = null;
  #takenAt = -Infinity;
  /** Why the service closed the stream, if it said. */
  reason = "";

  constructor(onSample) {
    this.onSample = onSample;
  }

  /** The newest sample, or null once it is too old to show. */
  get live() {
    return this.#socket && this.age < LIVE_FOR ? this.#newest : null;
  }

  get age() {
    return now() - this.#takenAt;
  }

  /** Opens the stream unless it is working. A pulled cable closes no socket, so silence counts as closed. */
  keepOpen() {
    if (this.#socket && Math.min(this.age, now() - this.#openedAt) < RECONNECT_AFTER) return;
    this.#close();
    const url = apiUrl(`stream?rate_hz=${RATE_HZ}`);
    url.protocol = url.protocol.replace("http", "ws");
    this.#socket = new WebSocket(url, streamProtocols());
    this.#openedAt = now();
    // A sample that sat in a queue is old however recently it arrived. So its age comes from the rig's
    // own clock, set against ours by the quickest delivery so far.
    let offset = Infinity;
    let previous = now();
    this.#socket.onmessage = ({ data }) => {
      const sample = JSON.parse(data);
      const arrival = now();
      offset = Math.min(offset + (arrival - previous) * CLOCK_DRIFT, arrival - sample.time);
      previous = arrival;
      if (sample.timestamp === this.#newest?.timestamp) return;
      this.#takenAt = sample.time + offset;
      this.#newest = sample;
      this.reason = "";
      this.onSample(sample);
    };
    this.#socket.onclose = ({ reason }) => {
      this.reason = reason;
      this.#socket = null;
    };
  }

  #close() {
    if (!this.#socket) return;
    this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
  }
}
