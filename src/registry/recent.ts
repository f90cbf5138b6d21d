/** Latencies and statuses of the last minute, in fixed memory. */
import { bucketCount, bucketOf, percentileOf } from "../notation/latency-buckets.ts";
import { statusNames } from "../notation/status-names.ts";

export const sliceMs = 10_000;
export const sliceCount = 6;

const sliceLength = bucketCount + statusNames.length;

/** The window as a ring of slices. Time moves it on, so it needs no timer. */
export interface Recent {
  /** For each slice, its latency buckets and then its counts by status. */
  counts: Uint32Array;
  /** For each slice, which stretch of the clock it holds. */
  ticks: number[];
  maxMs: number[];
}

/** What a window, or the sum of several, holds. */
export interface RecentSum {
  buckets: Float64Array;
  byCode: number[];
  /** How many calls the buckets hold. */
  timed: number;
  maxMs: number;
}

/** The number of the slice that a `readClock()` reading falls in. */
export function tickOf(clock: number): number {
  return clock / sliceMs | 0;
}

export function createRecent(): Recent {
  return {
    counts: new Uint32Array(sliceCount * sliceLength),
    ticks: new Array(sliceCount).fill(-Infinity),
    maxMs: new Array(sliceCount).fill(0),
  };
}

export function recordRecent(recent: Recent, tick: number, code: number, ms: number): void {
  const slice = tick % sliceCount;
  const base = slice * sliceLength;
  if (recent.ticks[slice] !== tick) {
    recent.ticks[slice] = tick;
    recent.maxMs[slice] = 0;
    recent.counts.fill(0, base, base + sliceLength);
  }
  recent.counts[base + bucketOf(ms)]++;
  recent.counts[base + bucketCount + code]++;
  if (ms > recent.maxMs[slice]) recent.maxMs[slice] = ms;
}

export function createRecentSum(): RecentSum {
  const byCode = statusNames.map(() => 0);
  return { buckets: new Float64Array(bucketCount), byCode, timed: 0, maxMs: 0 };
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
  }
}

/** The nearest-rank percentile, in milliseconds, of a sum that holds at least one call. */
export function percentile(sum: RecentSum, percent: number): number {
  return percentileOf(sum.buckets, sum.timed, sum.maxMs, percent);
}
