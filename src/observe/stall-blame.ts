/**
 * Finds the method that blocks the event loop, by measuring and never by guessing.
 *
 * The time until a handler's first `await` is always measured, which is nearly free. Code that blocks
 * after an `await` can be seen only by timing every callback of the process. That costs, so it is done
 * only as an inquiry: for a few seconds after repeated stalls that nothing explained.
 */
import { LongStretches, minBlockMs, readClock, takeClockGaps } from "../registry/clock.ts";
import { processState } from "../registry/process-state.ts";
import { builtinModule } from "../runtime/builtin-module.ts";
import { callContext, currentCall } from "./call-context.ts";

/** Stalls that nothing explained start an inquiry once they recur, and add up to this in that time. */
const minUnexplainedMs = 600;
const suspicionMs = 10_000;
const inquiryMs = 15_000;
/** A busy process stalls often and pays most for an inquiry, so this many stalls also end one. */
const maxInquiredStalls = 10;
/** The work that was under way as an inquiry began is not timed, so one such stall proves nothing. */
const maxInquiredOverloads = 3;
/** The pause after an inquiry, which bounds the share of time that inquiries take. */
const restMs = 45_000;

interface Inquiry {
  stop(): void;
  until: number;
  stallsLeft: number;
  overloadsLeft: number;
  /** The long callbacks since the monitor's last beat, whoever's they were. */
  longRuns: LongStretches;
}

interface Blame {
  /** The measured time of each method since the monitor's last beat. */
  readonly msByMethod: Map<string, number>;
  /** When the latest noted run ended. */
  notedUntil: number;
  unexplained: { at: number; ms: number }[];
  inquiry: Inquiry | undefined;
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
  if (clock - startClock < minBlockMs) return;
  const state = blame();
  // Runs nest, as a handler does in an interceptor, and each moment counts once.
  const ms = clock - Math.max(startClock, state.notedUntil);
  state.notedUntil = clock;
  state.msByMethod.set(method, (state.msByMethod.get(method) ?? 0) + ms);
}

/** The method whose code filled most of a stall that has just ended, or empty. */
export function blameStall(durationMs: number, cpuMs: number = durationMs): string {
  const state = blame();
  const { inquiry } = state;
  const wasBusy = cpuMs >= durationMs / 20;
  if (inquiry && wasBusy) inquiry.stallsLeft--;
  for (const [method, ms] of state.msByMethod) if (ms > durationMs / 2) return method;
  // A stall of many short tasks is an overload. An inquiry finds no method to blame for it, and
  // slows the process just when it has no time to spare.
  if (wasBusy && !isMostlyLong(inquiry?.longRuns ?? takeClockGaps(), durationMs, cpuMs)) {
    if (inquiry && --inquiry.overloadsLeft === 0) endInquiry();
    return "";
  }
  const clock = readClock();
  // A stall with little work in it is often a busy machine's, and counts for less.
  const stall = { at: clock, ms: Math.min(durationMs, Math.max(cpuMs, durationMs / 3)) };
  state.unexplained = [...state.unexplained.filter(({ at }) => clock - at < suspicionMs), stall];
  const totalMs = state.unexplained.reduce((sum, { ms }) => sum + ms, 0);
  if (state.unexplained.length > 1 && totalMs >= minUnexplainedMs) startInquiry();
  return "";
}

/** A process that waits its turn on a busy machine has long stretches too, but no CPU time in them. */
function isMostlyLong(long: LongStretches, durationMs: number, cpuMs: number): boolean {
  const workedMs = Math.min(cpuMs, durationMs);
  const waitedMs = durationMs - workedMs;
  return long.longestMs > durationMs / 2 || long.totalMs - waitedMs > workedMs * 0.75;
}

/** The monitor calls this at the end of each beat. */
export function forgetRuns(clock: number): void {
  const state = blame();
  takeClockGaps();
  if (state.msByMethod.size > 0) state.msByMethod.clear();
  const { inquiry } = state;
  if (inquiry === undefined) return;
  inquiry.longRuns = new LongStretches();
  if (clock > inquiry.until || inquiry.stallsLeft <= 0) endInquiry();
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
      if (start === undefined) return;
      const ms = performance.now() - start;
      if (ms < minBlockMs) return;
      if (starts.length === 0) state.inquiry?.longRuns.add(ms);
      const call = currentCall();
      // A timer that a handler once started keeps the context of that call for good.
      if (call && (call.code === undefined || call.isRunningOn)) noteRun(call.stats.name, start);
    },
  });
  if (stop === undefined) return;
  state.inquiry = {
    stop,
    until: readClock() + inquiryMs,
    stallsLeft: maxInquiredStalls,
    overloadsLeft: maxInquiredOverloads,
    longRuns: new LongStretches(),
  };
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
