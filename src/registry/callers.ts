/** Who calls each served method. */
import { clip } from "./clip.ts";
import { TopTable } from "./top-table.ts";
import { WindowCounts } from "./window-counts.ts";

const maxCallersOfMethod = 16;
const maxFieldLength = 128;
/** A failure weighs more than a call, so that a small caller that fails stays among large ones. */
const failureWeight = 8;

export interface Caller {
  readonly address: string;
  readonly identity: string;
  readonly userAgent: string;
  readonly key: string;
}

export interface CallerStats {
  readonly caller: Caller;
  /** Indexed by `callerSums`. */
  readonly recent: WindowCounts;
  lastFailureCode: number;
}

export const callerSums = { calls: 0, failures: 1 } as const;

export function createCaller(address: string, identity: string, userAgent: string): Caller {
  identity = clip(identity, maxFieldLength);
  userAgent = clip(userAgent, maxFieldLength);
  return { address, identity, userAgent, key: `${address}\n${identity}\n${userAgent}` };
}

export function createCallerTable(): TopTable<CallerStats> {
  return new TopTable(maxCallersOfMethod);
}

export function recordCaller(
  table: TopTable<CallerStats>,
  caller: Caller,
  tick: number,
  code: number,
): void {
  // Cancelling is how a caller ends a stream or a hedged call.
  const failed = code > 1;
  const stats = table.touch(caller.key, tick, failed ? failureWeight : 1, createStats, caller);
  stats.recent.add(tick, callerSums.calls);
  if (!failed) return;
  stats.recent.add(tick, callerSums.failures);
  stats.lastFailureCode = code;
}

function createStats(caller: Caller): CallerStats {
  return { caller, recent: new WindowCounts(2), lastFailureCode: 0 };
}
