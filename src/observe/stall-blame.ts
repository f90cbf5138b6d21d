/**
 * Finds the method that blocks the event loop, by measuring and never by guessing.
 *
 * The time until a handler's first `await` is always measured, which is nearly free. Code that blocks
 * after an `await` can be seen only by timing every callback of the process. That costs, so it is done
 * only as an inquiry: for a few seconds after repeated stalls that nothing explained.
 */
import { readClock } from "../registry/clock.ts";
import { processState } from "../registry/process-state.ts";
import { builtinModule } from "../runtime/builtin-module.ts";
import { callContext, currentCall } from "./call-context.ts";

/** Shorter runs are not noted. Many runs of this length in a row still add up to a stall. */
const minRunMs = 5;
/** Stalls that nothing explained start an inquiry once they recur, and add up to this in that time. */
const minUnexplainedMs = 600;
const suspicionMs = 10_000;
const inquiryMs = 15_000;
/** A busy process stalls often and pays most for an inquiry, so this many stalls also end one. */
const maxInquiredStalls = 10;
/** The pause after an inquiry, which bounds the share of time that inquiries take. */
const restMs = 45_000;

interface Blame {
  /** The measured time of each method since the monitor's last beat. */
  readonly msByMethod: Map<string, number>;
  /** When the latest noted run ended. */
  notedUntil: number;
  unexplained: { at: number; ms: number }[];
  inquiry: { stop(): void; until: number; stallsLeft: number } | undefined;
  restUntil: number;
}

const blame = processState(
  "blame",
  (): Blame => ({
    msByMethod: new Map(),
    notedUntil: 0,
    unexplained: [],
    inquiry: undefined,
    restUntil: 0,
  }),
);

/** Notes that code of `method` has run without a pause from `startClock` until now. */
export function noteRun(method: string, startClock: number): void {
  const clock = readClock();
  if (clock - startClock < minRunMs) return;
  const state = blame();
  // Runs nest, as a handler does in an interceptor, and each moment counts once.
  const ms = clock - Math.max(startClock, state.notedUntil);
  state.notedUntil = clock;
  state.msByMethod.set(method, (state.msByMethod.get(method) ?? 0) + ms);
}

/** The method whose code filled most of a stall that has just ended, or empty. */
export function blameStall(durationMs: number, cpuMs: number = durationMs): string {
  const state = blame();
  const wasBusy = cpuMs >= durationMs / 5;
  if (state.inquiry && wasBusy) state.inquiry.stallsLeft--;
  for (const [method, ms] of state.msByMethod) if (ms > durationMs / 2) return method;
  const clock = readClock();
  // A stall with no work in it is often a busy machine's, and counts for less.
  const ms = wasBusy ? durationMs : durationMs / 3;
  state.unexplained = [...state.unexplained.filter(({ at }) => clock - at < suspicionMs), {
    at: clock,
    ms,
  }];
  const totalMs = state.unexplained.reduce((sum, stall) => sum + stall.ms, 0);
  if (state.unexplained.length > 1 && totalMs >= minUnexplainedMs) startInquiry();
  return "";
}

/** The monitor calls this at the end of each beat. */
export function forgetRuns(clock: number): void {
  const state = blame();
  if (state.msByMethod.size > 0) state.msByMethod.clear();
  if (state.inquiry && (clock > state.inquiry.until || state.inquiry.stallsLeft <= 0)) endInquiry();
}

export function endInquiry(): void {
  const state = blame();
  if (state.inquiry === undefined) return;
  state.inquiry.stop();
  state.inquiry = undefined;
  state.restUntil = readClock() + restMs;
  const context = callContext();
  context.isInquiring = false;
  if (!context.hasLinked) context.storage?.disable();
}

function startInquiry(): void {
  const state = blame();
  if (state.inquiry || readClock() < state.restUntil) return;
  const starts: number[] = [];
  const stop = watchCallbacks({
    before: () => void starts.push(performance.now()),
    after(): void {
      const start = starts.pop();
      if (start === undefined || performance.now() - start < minRunMs) return;
      const call = currentCall();
      // A timer that a handler once started keeps the context of that call for good.
      if (call && (call.code === undefined || call.isRunningOn)) noteRun(call.stats.name, start);
    },
  });
  if (stop === undefined) return;
  state.inquiry = { stop, until: readClock() + inquiryMs, stallsLeft: maxInquiredStalls };
  callContext().isInquiring = true;
}

interface Hooks {
  before(): void;
  after(): void;
}

/** Returns the way to stop, or undefined where the runtime cannot tell of its callbacks. */
function watchCallbacks(hooks: Hooks): (() => void) | undefined {
  if ("Bun" in globalThis) return undefined;
  // Deno's `async_hooks` leaves out promises, and its `v8` has hooks for them in newer versions.
  if ("Deno" in globalThis) {
    type V8Module = { promiseHooks?: { createHook(hooks: Hooks): () => void } };
    return builtinModule<V8Module>("v8")?.promiseHooks?.createHook(hooks);
  }
  type AsyncHooks = { createHook(hooks: Hooks): { enable(): { disable(): void } } };
  const hook = builtinModule<AsyncHooks>("async_hooks")?.createHook(hooks).enable();
  return hook && (() => hook.disable());
}
