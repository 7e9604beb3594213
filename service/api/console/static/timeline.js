// The samples that the charts draw, and the part of them in view. All charts share one view and one cursor.

export const WINDOW = 30; // seconds
const NARROWEST = 0.25;

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

/** Times are in seconds before the last sample, which is the newest or the one at the pause. */
export class Timeline {
  #live = [];
  #frozen = null;
  from = -WINDOW;
  to = 0;
  /** The time pointed at, or null. */
  cursor = null;

  get samples() {
    return this.#frozen ?? this.#live;
  }

  get isPaused() {
    return this.#frozen !== null;
  }

  get span() {
    return this.to - this.from;
  }

  get isZoomed() {
    return this.span < WINDOW - 1e-6;
  }

  /** Changes whenever the curves would. */
  get signature() {
    return [this.samples[0]?.timestamp, this.samples.at(-1)?.timestamp, this.from, this.to].join();
  }

  /** The samples in view, and one more at each side so that the curves reach the edges. */
  get visible() {
    return this.samples.slice(Math.max(this.#indexAt(this.from) - 1, 0), this.#indexAt(this.to) + 2);
  }

  /** The sample under the cursor. There is none in a gap, or before the first. */
  get pointed() {
    const sample = this.cursor === null ? null : this.samples[this.#indexAt(this.cursor)];
    return sample && Math.abs(this.timeOf(sample) - this.cursor) < NARROWEST ? sample : null;
  }

  timeOf(sample) {
    return sample.time - this.samples.at(-1).time;
  }

  add(sample) {
    if (sample.time <= this.#live.at(-1)?.time) return;
    this.#live.push(sample);
    while (this.#live[0].time < sample.time - WINDOW - 1) this.#live.shift();
  }

  addEarlier(samples) {
    for (const kept of [this.#live, this.#frozen]) {
      if (kept?.length) kept.unshift(...samples.filter(({ timestamp }) => timestamp < kept[0].timestamp));
    }
  }

  /** For a restarted service. What is paused stays, since it may show why. */
  forget() {
    this.#live = [];
  }

  pause() {
    this.#frozen ??= [...this.#live];
  }

  resume() {
    this.#frozen = null;
    this.show(-this.span, 0);
  }

  /** A view that ends before the present pauses, or what was chosen would scroll out of it. */
  show(from, to) {
    const span = clamp(to - from, NARROWEST, WINDOW);
    this.to = clamp((from + to + span) / 2, span - WINDOW, 0);
    this.from = this.to - span;
    if (this.to < -1e-6) this.pause();
  }

  /** About the present while live, and about the middle while paused. */
  zoom(factor) {
    const pivot = this.isPaused ? (this.from + this.to) / 2 : 0;
    this.show(pivot + (this.from - pivot) / factor, pivot + (this.to - pivot) / factor);
  }

  pan(seconds) {
    this.show(this.from + seconds, this.to + seconds);
  }

  stepCursor(count) {
    if (!this.samples.length) return;
    this.pause();
    const index = clamp(this.#indexAt(this.cursor ?? this.to) + count, 0, this.samples.length - 1);
    this.cursor = Math.max(this.timeOf(this.samples[index]), -WINDOW);
    this.pan(this.cursor - clamp(this.cursor, this.from, this.to));
  }

  #indexAt(time) {
    const { samples } = this;
    const after = samples.findIndex((sample) => this.timeOf(sample) >= time);
    if (after <= 0) return after ? samples.length - 1 : 0;
    return time - this.timeOf(samples[after - 1]) < this.timeOf(samples[after]) - time ? after - 1 : after;
  }
}
