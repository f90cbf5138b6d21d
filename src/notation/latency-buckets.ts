/** The histogram of latencies that Insight sends, so that a reader can merge several. */

/** Bucket bounds grow by a tenth, so a bucket's midpoint is within 4.8% of every value in it. */
const growth = 1.1;
const logGrowth = Math.log(growth);
const floorMs = 0.01;
/** The buckets reach from 10 µs to past an hour. */
export const bucketCount = 210;

export function bucketOf(ms: number): number {
  const bucket = ms > floorMs ? Math.ceil(Math.log(ms / floorMs) / logGrowth) : 0;
  return Math.min(bucket, bucketCount - 1);
}

/**
 * The nearest-rank percentile, in milliseconds. `counts` is indexed by bucket and adds up to `total`,
 * which must be above 0.
 */
export function percentileOf(
  counts: ArrayLike<number>,
  total: number,
  maxMs: number,
  percent: number,
): number {
  let rank = Math.ceil(total * percent / 100);
  let bucket = 0;
  while (rank > counts[bucket]) {
    rank -= counts[bucket];
    bucket++;
  }
  return Math.min(maxMs, midpointOf(bucket));
}

/** The value that stands for a bucket, in milliseconds. */
export function midpointOf(bucket: number): number {
  return floorMs * growth ** bucket * 2 / (1 + growth);
}
