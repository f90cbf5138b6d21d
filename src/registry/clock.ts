let latest = 0;

/**
 * Milliseconds that never run backwards. In workerd `performance.now()` does: each request has its
 * own, and outside a request it is 0.
 */
export function readClock(): number {
  return latest = Math.max(latest, performance.now());
}
