/** Who calls, as Insight's messages. */
import type { MessageInitShape } from "@bufbuild/protobuf";
import type * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { statusNames } from "../../notation/status-names.ts";
import { type Caller, callerSums } from "../../registry/callers.ts";
import type { MethodStats } from "../../registry/methods.ts";

const maxListed = 10;

/** What one caller did in the window. */
export interface CallerTally {
  readonly caller: Caller;
  calls: number;
  failures: number;
  lastFailureCode: number;
}

/** Heaviest first. */
export function callersOf(method: MethodStats, tick: number): CallerTally[] {
  return (method.callers?.values() ?? []).map(({ caller, recent, lastFailureCode }) => ({
    caller,
    calls: recent.sum(tick, callerSums.calls),
    failures: recent.sum(tick, callerSums.failures),
    lastFailureCode,
  })).filter(({ calls }) => calls > 0).sort((a, b) => b.calls - a.calls);
}

/** Adds up the callers of all methods. */
export class CallerTotals {
  private readonly byKey = new Map<string, CallerTally>();

  add(tally: CallerTally): void {
    const total = this.byKey.get(tally.caller.key);
    if (total === undefined) return void this.byKey.set(tally.caller.key, { ...tally });
    if (tally.failures > total.failures) total.lastFailureCode = tally.lastFailureCode;
    total.calls += tally.calls;
    total.failures += tally.failures;
  }

  /** The heaviest and the most failing, heaviest first. */
  top(): CallerTally[] {
    const all = [...this.byKey.values()].sort((a, b) => b.calls - a.calls);
    const failing = all.filter(({ failures }) => failures > 0)
      .sort((a, b) => b.failures - a.failures).slice(0, maxListed);
    return all.filter((tally, at) => at < maxListed || failing.includes(tally));
  }
}

export function toCaller(tally: CallerTally): MessageInitShape<typeof pb.CallerSchema> {
  const { address, identity, userAgent } = tally.caller;
  return {
    address,
    identity,
    userAgent,
    recentCalls: BigInt(tally.calls),
    recentFailures: BigInt(tally.failures),
    lastFailureCode: tally.failures > 0 ? statusNames[tally.lastFailureCode] : "",
  };
}
