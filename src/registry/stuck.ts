/** Calls that are known to be stuck, and how. */
import { type Call, traceIdOf } from "./call-record.ts";
import { readClock, tickOf } from "./clock.ts";
import { methodSums, rareSums } from "./methods.ts";

/** A handler may never return, so a method holds only so many of its calls. All are counted. */
const maxHeldOfMethod = 20;
/** A handler that heeds its signal returns within this time of its caller's leaving. */
export const promptMs = 20;
/** A reader that is merely slow takes each message within this time. */
const stalledMs = 1000;

export type StuckKind = "running-on" | "reader-stalled" | "queued";

/** The caller is leaving while the handler runs. Call it just before `finishCall`. */
export function handlerRunsOn(call: Call): void {
  const held = call.stats.runningOnCalls ??= new Set();
  call.isRunningOn = true;
  call.stats.runningOn++;
  if (held.size === maxHeldOfMethod) return;
  held.add(call);
  traceIdOf(call);
}

/** The handler of a call that ran on has returned at last. */
export function handlerReturned(call: Call): void {
  const clock = readClock();
  call.isRunningOn = false;
  call.stats.runningOn--;
  call.stats.runningOnCalls!.delete(call);
  if (clock - call.endClock <= promptMs) return;
  const sums = rareSums(call.stats);
  sums.add(tickOf(clock), methodSums.lateHandlers);
  sums.add(tickOf(clock), methodSums.lateMs, clock - call.startClock);
  sums.raise(tickOf(clock), methodSums.maxLateMs, clock - call.startClock);
}

/** How a call is stuck and for how long, or undefined if it is not known to be. */
export function stuckness(call: Call, clock: number): [StuckKind, number] | undefined {
  if (call.isRunningOn) return ["running-on", clock - call.endClock];
  if (call.code !== undefined) return undefined;
  if (call.isQueued) return ["queued", clock - call.startClock];
  const blockedMs = call.blockedSince && Date.now() - call.blockedSince;
  return blockedMs > stalledMs ? ["reader-stalled", blockedMs] : undefined;
}
