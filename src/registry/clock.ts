let latest = 0;

/**
 * Milliseconds that never run backwards. In workerd `performance.now()` does: each request has its
 * own, and outside a request it is 0.
 */
export function readClock(): number {
  const now = performance.now();
  if (now > latest) latest = now;
  return latest;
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
