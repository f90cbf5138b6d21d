/** How open streams wait. It is built on callbacks, as workerd forbids an early AbortController. */
import { Code, ConnectError } from "@connectrpc/connect";

/** A one-way switch that ends the streams of one `adminRoutes`. */
export interface Closing {
  closed: boolean;
  readonly waiters: Set<() => void>;
}

export function wakeAll(waiters: Set<() => void>): void {
  for (const wake of [...waiters]) wake();
}

/** Resolves when one of the sets is woken or the time is up, and rejects when the call is aborted. */
export function waitFor(
  signal: AbortSignal,
  sets: Set<() => void>[],
  timeoutMs?: number,
): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = timeoutMs === undefined ? undefined : setTimeout(wake, timeoutMs);
    function wake(): void {
      clearTimeout(timer);
      signal.removeEventListener("abort", wake);
      for (const waiters of sets) waiters.delete(wake);
      if (signal.aborted) reject(ConnectError.from(signal.reason, Code.Canceled));
      else resolve();
    }
    signal.addEventListener("abort", wake);
    for (const waiters of sets) waiters.add(wake);
    if (signal.aborted) wake();
  });
}
