/**
 * The state of each method, read from the registry at each collection. A method has all its series
 * from its first call on, mostly at 0, because Prometheus cannot see a counter's first step otherwise.
 */
import type { Attributes, Meter } from "@opentelemetry/api";
import { callLog } from "../registry/calls.ts";
import { readClock } from "../registry/clock.ts";
import { methods, type MethodStats, type Side, type Traffic } from "../registry/methods.ts";
import { stuckness } from "../registry/stuck.ts";
import { vitals } from "../registry/vitals.ts";
import { type ObservableSpec, observeAll } from "./observables.ts";

// deno-fmt-ignore
const specs = {
  serving: ["gauge", "server.calls_in_flight", "{call}", "Served calls that have not ended"],
  oldest: ["gauge", "server.oldest_call_age", "s", "Age of the oldest served call in flight"],
  runningOn: ["gauge", "server.abandoned_handlers", "{call}", "Handlers whose caller has left"],
  unread: ["gauge", "server.stalled_readers", "{call}", "Calls whose caller has stopped reading"],
  thrown: ["counter", "server.thrown_errors", "{error}", "Errors that the app's code threw"],
  blocked: ["counter", "server.stall_time", "s", "Time for which a method blocked the event loop"],
  calling: ["gauge", "client.calls_in_flight", "{call}", "Outgoing calls that have not ended"],
  queued: ["gauge", "client.queued_calls", "{call}", "Calls waiting at a backend's stream limit"],
} satisfies Record<string, ObservableSpec>;

/** The figures of one set of attributes. `keepTarget` may give several methods' entries the same set. */
interface MethodRow {
  side: Side;
  attributes: Attributes;
  inFlight: number;
  oldestMs: number;
  runningOn: number;
  thrown: number;
  blockedMs: number;
  /** Served calls whose reader has stalled, or outgoing calls that are queued. */
  stuck: number;
}

/** Returns a function that stops the observing. */
export function observeMethods(
  meter: Meter,
  traffic: ReadonlySet<Traffic>,
  targetLabel: (target: string) => string,
): () => void {
  const readBlockedMs = blockedTimes();
  return observeAll(meter, specs, (report) => {
    for (const row of readRows(traffic, targetLabel, readBlockedMs())) {
      const { attributes } = row;
      if (row.side === "client") {
        report("calling", row.inFlight, attributes);
        report("queued", row.stuck, attributes);
        continue;
      }
      report("serving", row.inFlight, attributes);
      report("oldest", row.oldestMs / 1000, attributes);
      report("runningOn", row.runningOn, attributes);
      report("unread", row.stuck, attributes);
      report("thrown", row.thrown, attributes);
      // Where the event loop is not watched, as in workerd, a zero would be untrue.
      if (vitals().samples.length > 0) report("blocked", row.blockedMs / 1000, attributes);
    }
  });
}

function readRows(
  traffic: ReadonlySet<Traffic>,
  targetLabel: (target: string) => string,
  blockedMs: ReadonlyMap<string, number>,
): Iterable<MethodRow> {
  const byAttributes = new Map<string, MethodRow>();
  const byMethod = new Map<MethodStats, MethodRow>();
  for (const stats of [...methods().server.values(), ...methods().client.values()]) {
    if (!traffic.has(stats.traffic)) continue;
    const attributes: Attributes = {
      "grpc.method": stats.name,
      ...stats.side === "client" && { "grpc.target": targetLabel(stats.target) },
      "connect_admin.kind": stats.kind ?? "other",
      "connect_admin.traffic": stats.traffic,
    };
    const key = JSON.stringify(attributes);
    const row = byAttributes.get(key) ?? emptyRow(stats.side, attributes);
    byAttributes.set(key, row);
    byMethod.set(stats, row);
    row.inFlight += stats.inFlight;
    row.runningOn += stats.runningOn;
    row.thrown += stats.thrown;
    row.blockedMs = blockedMs.get(stats.name) ?? 0;
  }
  const clock = readClock();
  for (let call = callLog().oldest; call; call = call.newer) {
    const row = byMethod.get(call.stats);
    if (row === undefined) continue;
    row.oldestMs = Math.max(row.oldestMs, clock - call.startClock);
    if (stuckness(call, clock)) row.stuck++;
  }
  return byAttributes.values();
}

function emptyRow(side: Side, attributes: Attributes): MethodRow {
  const zeros = { inFlight: 0, oldestMs: 0, runningOn: 0, thrown: 0, blockedMs: 0, stuck: 0 };
  return { side, attributes, ...zeros };
}

/**
 * Makes a reader of the time for which each method has blocked the event loop. The registry keeps only
 * its latest stalls, so the reader adds up those that are new to it.
 */
function blockedTimes(): () => ReadonlyMap<string, number> {
  const msByMethod = new Map<string, number>();
  let seen = 0;
  return () => {
    // A collection that waited out a stall may run before the monitor has noticed it.
    vitals().refresh?.();
    const { stalls, stallCount } = vitals();
    for (const stall of stalls.slice(Math.max(0, stalls.length - (stallCount - seen)))) {
      msByMethod.set(stall.method, (msByMethod.get(stall.method) ?? 0) + stall.durationMs);
    }
    seen = stallCount;
    return msByMethod;
  };
}
