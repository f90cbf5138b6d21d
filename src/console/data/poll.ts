import { useEffect, useRef, useState } from "preact/hooks";
import type { ReadOptions } from "../../inspect/channelz.ts";
import { attempt, type Reading } from "../../inspect/reading.ts";
import { connection } from "./pulse.ts";
import { restartedAt } from "./roster.ts";
import { hidden, paused, sleep, timeoutMs, untilChange } from "./waiting.ts";

const hiddenIntervalMs = 30_000;
/** The rest after a read, as a multiple of the time that it took: a slow server is asked less. */
const restFactor = 4;
/** A key can change with each keystroke, or with each answer when rows are sorted by what is read. */
const minKeyGapMs = 400;

/**
 * Reads until `stop` aborts, but not while the target is away, and only once while paused. An answer
 * stands for as long as the target is unreachable.
 */
export async function poll<T>(
  read: (options: ReadOptions) => Promise<T>,
  intervalMs: number,
  stop: AbortSignal,
  show: (reading: Reading<T>) => void,
): Promise<void> {
  let shown = false;
  const due = (): boolean => connection.value === "live" && !(shown && paused.value);
  while (!stop.aborted) {
    let restMs = Infinity;
    if (due()) {
      const started = performance.now();
      const reading = await attempt(read({ signal: stop, timeoutMs }));
      if (stop.aborted) return;
      if (!shown || due() && reading.state !== "unreachable") show(reading);
      shown = true;
      restMs = Math.max(
        reading.state === "unreachable" ? Math.min(intervalMs, timeoutMs) : intervalMs,
        hidden.value ? hiddenIntervalMs : restFactor * (performance.now() - started),
      );
    }
    await untilChange(
      [connection, restartedAt, paused, hidden],
      (change) => sleep(restMs, AbortSignal.any([change, stop])),
    );
  }
}

/** The newest reading, for as long as the view is open. A new `key` reads again. */
export function usePoll<T>(
  read: (options: ReadOptions) => Promise<T>,
  { key = "", intervalMs = 2000 } = {},
): Reading<T> | undefined {
  const [reading, setReading] = useState<Reading<T>>();
  const notBefore = useRef(0);
  useEffect(() => {
    const closed = new AbortController();
    sleep(notBefore.current - performance.now(), closed.signal).then(() => {
      if (key && !closed.signal.aborted) notBefore.current = performance.now() + minKeyGapMs;
      return poll(read, intervalMs, closed.signal, setReading);
    });
    return () => closed.abort();
  }, [key]);
  return reading;
}
