/** Arithmetic on the latency histograms that Insight sends. */
import type { Latency } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { bucketCount, percentileOf } from "../../notation/latency-buckets.ts";

/** How many calls each bucket holds. At least one does. */
export type BucketCounts = number[];

/** Undefined if no call ended, or if the server is too old to send its histogram. */
export function histogramOf(latency: Latency | undefined): BucketCounts | undefined {
  const counts = new Array<number>(bucketCount).fill(0);
  latency?.buckets.forEach((bucket, at) => {
    counts[Math.min(bucket, bucketCount - 1)] += latency.bucketCounts[at] ?? 0;
  });
  return sizeOf(counts) > 0 ? counts : undefined;
}

export function addHistograms(histograms: BucketCounts[]): BucketCounts {
  return histograms.reduce((sum, counts) => sum.map((count, bucket) => count + counts[bucket]));
}

export function sizeOf(counts: BucketCounts): number {
  return counts.reduce((sum, count) => sum + count);
}

/** In milliseconds, and no more than `maxMs`. */
export function percentileIn(counts: BucketCounts, percent: number, maxMs = Infinity): number {
  return percentileOf(counts, sizeOf(counts), maxMs, percent);
}
