/** Latencies and statuses of the last minute in full, and a summary of the last hour. */
import { bucketCount, bucketOf, percentileOf } from "../notation/latency-buckets.ts";
import { faultCodes, statusNames } from "../notation/status-names.ts";
import { sliceCount } from "./clock.ts";
import { appendRow, History } from "./history.ts";

const sliceLength = bucketCount + statusNames.length;

/** The window as a ring of slices. Time moves it on, so it needs no timer. */
export interface Recent {
  /** For each slice, its latency buckets and then its counts by status. */
  counts: Uint32Array;
  /** For each slice, which stretch of the clock it holds. */
  ticks: number[];
  maxMs: number[];
  totalMs: number[];
  dependencyMs: number[];
  /** The slice that was written last, which `history` does not hold yet. */
  openTick: number;
  history: History;
}

/** What a window, or the sum of several, holds. */
export interface RecentSum {
  buckets: Float64Array;
  byCode: number[];
  /** How many calls the buckets hold. */
  timed: number;
  maxMs: number;
  totalMs: number;
}

export function createRecent(): Recent {
  const filled = (value: number): number[] => new Array(sliceCount).fill(value);
  return {
    counts: new Uint32Array(sliceCount * sliceLength),
    ticks: filled(-Infinity),
    maxMs: filled(0),
    totalMs: filled(0),
    dependencyMs: filled(0),
    openTick: -1,
    history: new History(historyWidth),
  };
}

/** With `ms` undefined, the call counts for its status and not for the latencies. */
export function recordRecent(
  recent: Recent,
  tick: number,
  code: number,
  ms: number | undefined,
  dependencyMs: number = 0,
): void {
  const slice = tick % sliceCount;
  const base = slice * sliceLength;
  if (tick > recent.openTick) {
    if (recent.openTick >= 0) recent.history.push(recent.openTick, summarizeOpenSlice(recent));
    recent.openTick = recent.ticks[slice] = tick;
    recent.maxMs[slice] = recent.totalMs[slice] = recent.dependencyMs[slice] = 0;
    recent.counts.fill(0, base, base + sliceLength);
  }
  recent.counts[base + bucketCount + code]++;
  if (ms === undefined) return;
  recent.counts[base + bucketOf(ms)]++;
  recent.totalMs[slice] += ms;
  recent.dependencyMs[slice] += dependencyMs;
  if (ms > recent.maxMs[slice]) recent.maxMs[slice] = ms;
}

export function createRecentSum(): RecentSum {
  const byCode = statusNames.map(() => 0);
  return { buckets: new Float64Array(bucketCount), byCode, timed: 0, maxMs: 0, totalMs: 0 };
}

/** Adds the slices that are still inside the window at `tick`. */
export function addRecent(sum: RecentSum, recent: Recent, tick: number, timed: boolean): void {
  for (let slice = 0; slice < sliceCount; slice++) {
    if (tick - recent.ticks[slice] >= sliceCount) continue;
    const base = slice * sliceLength;
    for (let code = 0; code < sum.byCode.length; code++) {
      sum.byCode[code] += recent.counts[base + bucketCount + code];
    }
    if (!timed) continue;
    for (let bucket = 0; bucket < bucketCount; bucket++) {
      sum.buckets[bucket] += recent.counts[base + bucket];
      sum.timed += recent.counts[base + bucket];
    }
    sum.maxMs = Math.max(sum.maxMs, recent.maxMs[slice]);
    sum.totalMs += recent.totalMs[slice];
  }
}

/** The nearest-rank percentile, in milliseconds, of a sum that holds at least one call. */
export function percentile(sum: RecentSum, percent: number): number {
  return percentileOf(sum.buckets, sum.timed, sum.maxMs, percent);
}

/** The slices from `fromTick` on, as the columns of Insight's `CallHistory`, in its order. */
export function historyColumns(recent: Recent, fromTick: number): number[][] {
  const columns = recent.history.columns(fromTick);
  if (recent.openTick >= 0) {
    appendRow(columns, recent.openTick - fromTick, summarizeOpenSlice(recent));
  }
  return columns;
}

const historyWidth = 9;

/** Calls, failed, cancelled, faults, top code, p50, p99, mean, and mean time in dependencies. */
function summarizeOpenSlice(recent: Recent): number[] {
  const slice = recent.openTick % sliceCount;
  const base = slice * sliceLength;
  const buckets = recent.counts.subarray(base, base + bucketCount);
  const byCode = recent.counts.subarray(base + bucketCount, base + sliceLength);
  const add = (sum: number, count: number): number => sum + count;
  const commonest = (codes: readonly number[]): number =>
    codes.reduce((top, code) => byCode[code] > (top && byCode[top]) ? code : top, 0);
  const calls = byCode.reduce(add);
  const faults = faultCodes.map((code) => byCode[code]).reduce(add);
  const topCode = commonest(faults > 0 ? faultCodes : [...byCode.keys()].slice(1));
  const timed = buckets.reduce(add);
  const latencies = timed === 0 ? [-1, -1, -1, -1] : [
    percentileOf(buckets, timed, recent.maxMs[slice], 50),
    percentileOf(buckets, timed, recent.maxMs[slice], 99),
    recent.totalMs[slice] / timed,
    recent.dependencyMs[slice] / timed,
  ];
  return [calls, calls - byCode[0], byCode[1], faults, topCode, ...latencies];
}
