/** Code that runs for less than this without a pause does not count as blocking the event loop. */
export const minBlockMs = 5;

/** Sums up stretches of time that each lasted at least `minBlockMs`. */
export class LongStretches {
  totalMs = 0;
  longestMs = 0;

  add(ms: number): void {
    this.totalMs += ms;
    this.longestMs = Math.max(this.longestMs, ms);
  }
}

let latest = 0;
let gaps = /* @__PURE__ */ new LongStretches();

/**
 * Milliseconds that never run backwards. In workerd `performance.now()` does: each request has its
 * own, and outside a request it is 0.
 */
export function readClock(): number {
  const now = performance.now();
  const gapMs = now - latest;
  if (gapMs >= minBlockMs) gaps.add(gapMs);
  if (gapMs > 0) latest = now;
  return latest;
}

/**
 * The long gaps between readings of the clock, since they were last taken. Each call reads the clock
 * as it goes, so an event loop that works through many short tasks leaves none, and one long task
 * leaves one.
 */
export function takeClockGaps(): LongStretches {
  const taken = gaps;
  gaps = new LongStretches();
  return taken;
}

/** Recent figures are kept in slices of this length. The last `sliceCount` slices are the window. */
export const sliceMs = 10_000;
export const sliceCount = 6;

/** Slices begin at round times of the wall clock, so that those of several processes line up. */
const phaseMs = /* @__PURE__ */ (() => Math.floor(performance.timeOrigin % sliceMs) || 0)();

/** The number of the slice that a `readClock()` reading falls in. */
export function tickOf(clock: number): number {
  return (clock + phaseMs) / sliceMs | 0;
}

/** The `readClock()` reading at which a slice begins. */
export function clockOfTick(tick: number): number {
  return tick * sliceMs - phaseMs;
}

/** A `readClock()` reading as milliseconds since the epoch. */
export function wallTimeOf(clock: number): number {
  return Date.now() - (readClock() - clock);
}
