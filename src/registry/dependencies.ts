/** Ties outgoing calls to the served calls that made them. */
import { type Call, type CallRecord, recordOf, traceIdOf } from "./call-record.ts";
import { tickOf } from "./clock.ts";
import type { MethodStats } from "./methods.ts";
import { WindowCounts } from "./window-counts.ts";

const maxChildren = 16;
const maxDependencies = 16;

/** The calls that one served method makes to one method on one target. */
export interface Dependency {
  readonly callee: MethodStats;
  /** Indexed by `dependencySums`. */
  readonly recent: WindowCounts;
  inFlight: number;
  lastTick: number;
  lastFailure: CallRecord | undefined;
}

export const dependencySums = { calls: 0, failures: 1, ms: 2, sharedFailures: 3 } as const;

/** A task that a handler left behind inherits its context, but is no part of a call that has ended. */
export function linkChild(parent: Call, child: Call): void {
  if (parent.code !== undefined && !parent.isRunningOn) return;
  const record = recordOf(child);
  const dependency = dependencyOf(parent.stats, child.stats);
  child.link = { parent, record, dependency };
  record.traceId = traceIdOf(child);
  if (dependency) {
    dependency.inFlight++;
    dependency.lastTick = tickOf(child.startClock);
  }
  if (parent.openChildren++ === 0) parent.waitingSince = child.startClock;
  parent.childCount++;
  const children = parent.children ??= [];
  if (children.length === maxChildren) {
    const dullest = dullestOf(children);
    if (dullest < 0) return;
    children.splice(dullest, 1);
  }
  children.push(record);
}

export function childEnded(child: Call, tick: number): void {
  const { parent, record, dependency } = child.link!;
  child.link = undefined;
  record.socketId = child.socketId;
  record.peer = child.peer;
  record.code = child.code;
  record.message = child.message;
  record.durationMs = child.durationMs;
  record.endClock = child.endClock;
  if (--parent.openChildren === 0) parent.dependencyMs += child.endClock - parent.waitingSince;
  if (child.code !== 0) keepFailed(parent.children!, record);
  if (dependency === undefined) return;
  dependency.inFlight--;
  dependency.lastTick = tick;
  dependency.recent.add(tick, dependencySums.calls);
  dependency.recent.add(tick, dependencySums.ms, child.durationMs);
  if (child.code === 0) return;
  dependency.recent.add(tick, dependencySums.failures);
  dependency.lastFailure = record;
}

export function parentEnded(parent: Call, tick: number): void {
  if (parent.openChildren > 0) {
    parent.dependencyMs += parent.endClock - parent.waitingSince;
    parent.waitingSince = parent.endClock;
  }
  if (parent.code === 0) return;
  const unwell = parent.children!.filter(({ code }) => code !== 0).map(({ stats }) => stats);
  for (const callee of new Set(unwell)) {
    parent.stats.dependencies?.get(callee)?.recent.add(tick, dependencySums.sharedFailures);
  }
}

/** The index of the quickest call that succeeded, or -1 if none did. */
function dullestOf(children: CallRecord[]): number {
  let dullest = -1;
  children.forEach(({ code, durationMs }, at) => {
    if (code === 0 && (dullest < 0 || durationMs < children[dullest].durationMs)) dullest = at;
  });
  return dullest;
}

/** A call of a wide fan-out may have found no place at its start. Failing earns it one. */
function keepFailed(children: CallRecord[], record: CallRecord): void {
  if (children.includes(record)) return;
  const dullest = dullestOf(children);
  const at = dullest < 0 ? children.findIndex(({ code }) => code === undefined) : dullest;
  if (at >= 0) children[at] = record;
}

/** Undefined when the method's places are all taken by dependencies with calls in flight. */
function dependencyOf(served: MethodStats, callee: MethodStats): Dependency | undefined {
  const dependencies = served.dependencies ??= new Map();
  const known = dependencies.get(callee);
  if (known) return known;
  if (dependencies.size === maxDependencies) {
    const [stalest] = [...dependencies.values()].filter(({ inFlight }) => inFlight === 0)
      .sort((a, b) => a.lastTick - b.lastTick || Number(!!a.lastFailure) - Number(!!b.lastFailure));
    if (stalest === undefined) return undefined;
    dependencies.delete(stalest.callee);
  }
  const recent = new WindowCounts(4);
  const dependency = { callee, recent, inFlight: 0, lastTick: 0, lastFailure: undefined };
  dependencies.set(callee, dependency);
  return dependency;
}
