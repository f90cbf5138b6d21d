/** How open streams wait. It is built on callbacks, as workerd forbids an early AbortController. */
import { Code, ConnectError } from "@connectrpc/connect";
import { inWorkerd } from "../runtime/workerd.ts";

/** A one-way switch that ends the streams of one `adminRoutes`. */
export interface Closing {
  closed: boolean;
  readonly waiters: Set<() => void>;
}

export function wakeAll(waiters: Set<() => void>): void {
  for (const wake of [...waiters]) wake();
}

/** Resolves when the waiters are woken or the time is up, and rejects when the call is aborted. */
export function waitFor(
  signal: AbortSignal,
  waiters: Set<() => void>,
  timeoutMs?: number,
): Promise<void> {
  // In workerd, one request cannot resolve another's promise, so we poll.
  if (inWorkerd()) [waiters, timeoutMs] = [new Set(), timeoutMs ?? 250];
  return new Promise((resolve, reject) => {
    const timer = timeoutMs === undefined ? undefined : setTimeout(wake, timeoutMs);
    function wake(): void {
      clearTimeout(timer);
      signal.removeEventListener("abort", wake);
      waiters.delete(wake);
      if (signal.aborted) reject(ConnectError.from(signal.reason, Code.Canceled));
      else resolve();
    }
    signal.addEventListener("abort", wake);
    waiters.add(wake);
    if (signal.aborted) wake();
  });
}
