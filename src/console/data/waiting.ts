import { Store } from "./store.ts";

/** How long any one read may take. */
export const timeoutMs = 10_000;

export const paused = new Store(false);

export const hidden = new Store(document.hidden);
document.addEventListener("visibilitychange", () => hidden.set(document.hidden));

type Subscribable = Pick<Store<unknown>, "subscribe">;

/** Runs `work` with a signal that aborts when any of the stores changes. */
export async function untilChange<T>(
  stores: Subscribable[],
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const change = new AbortController();
  const stops = stores.map((store) => store.subscribe(() => change.abort()));
  try {
    return await work(change.signal);
  } finally {
    for (const stop of stops) stop();
  }
}

/** Resolves after `ms`, which may be Infinity, or as soon as the signal aborts. */
export function sleep(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const timer = ms < Infinity ? setTimeout(done, ms) : undefined;
    function done(): void {
      clearTimeout(timer);
      signal.removeEventListener("abort", done);
      resolve();
    }
    signal.addEventListener("abort", done);
    if (signal.aborted) done();
  });
}
