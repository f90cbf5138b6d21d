/** Counts, latencies and history, as Insight's messages. */
import type { MessageInitShape } from "@bufbuild/protobuf";
import type { Duration, Timestamp } from "@bufbuild/protobuf/wkt";
import type * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { statusNames } from "../../notation/status-names.ts";
import { clockOfTick, sliceMs, wallTimeOf } from "../../registry/clock.ts";
import type { MethodStats } from "../../registry/methods.ts";
import {
  addRecent,
  createRecentSum,
  historyColumns,
  percentile,
  type Recent,
  type RecentSum,
} from "../../registry/recent.ts";
import { toDuration, toTimestamp } from "../time.ts";

/** Adds up the figures of one method, or of several. */
export class StatsSum {
  private readonly recent = createRecentSum();
  private readonly byCode = statusNames.map(() => 0);
  private readonly byProtocol: Record<string, number> = {};
  private inFlight = 0;

  constructor(private readonly tick: number) {}

  /** Unless `isTimed`, the method's latencies are left out. */
  add(method: MethodStats, isTimed: boolean): this {
    this.inFlight += method.inFlight;
    method.byCode.forEach((count, code) => this.byCode[code] += count);
    for (const [protocol, count] of Object.entries(method.byProtocol)) {
      this.byProtocol[protocol] = (this.byProtocol[protocol] ?? 0) + count;
    }
    if (method.recent) addRecent(this.recent, method.recent, this.tick, isTimed);
    return this;
  }

  toStats(): MessageInitShape<typeof pb.StatsSchema> {
    const named = (counts: number[]) =>
      toCounts(counts.map((count, code) => [statusNames[code], count]));
    return {
      started: BigInt(Object.values(this.byProtocol).reduce((sum, count) => sum + count, 0)),
      inFlight: BigInt(this.inFlight),
      byCode: named(this.byCode),
      byProtocol: toCounts(Object.entries(this.byProtocol)),
      recentByCode: named(this.recent.byCode),
      recentLatency: toLatency(this.recent),
      recentTime: this.recent.timed > 0 ? toDuration(this.recent.totalMs) : undefined,
    };
  }
}

/** The counts that are above 0. */
export function toCounts(entries: Iterable<[string, number]>): Record<string, bigint> {
  const counts: Record<string, bigint> = {};
  for (const [key, count] of entries) if (count > 0) counts[key] = BigInt(count);
  return counts;
}

export function toLatency(sum: RecentSum): MessageInitShape<typeof pb.LatencySchema> | undefined {
  if (sum.timed === 0) return undefined;
  const [p50, p90, p99] = [50, 90, 99].map((percent) => toDuration(percentile(sum, percent)));
  const buckets: number[] = [];
  sum.buckets.forEach((count, bucket) => count > 0 && buckets.push(bucket));
  const bucketCounts = buckets.map((bucket) => Math.min(sum.buckets[bucket], 0xffffffff));
  return { p50, p90, p99, max: toDuration(sum.maxMs), buckets, bucketCounts };
}

/** Where the histories of one answer begin. */
export interface HistoryRange {
  readonly fromTick: number;
  readonly axis: { startTime: Timestamp | undefined; step: Duration };
}

export function historyRange(fromTick: number): HistoryRange {
  // Slices begin at round times, and the two clocks are read a moment apart.
  const start = Math.round(wallTimeOf(clockOfTick(fromTick)) / 100) * 100;
  return { fromTick, axis: { startTime: toTimestamp(start), step: toDuration(sliceMs) } };
}

export function toCallHistory(
  recent: Recent,
  { fromTick, axis }: HistoryRange,
): MessageInitShape<typeof pb.CallHistorySchema> {
  const [steps, calls, failed, cancelled, faults, topCode, p50Ms, p99Ms, meanMs, meanDependencyMs] =
    historyColumns(recent, fromTick);
  const counts = { calls, failed, cancelled, faults, topCode };
  return { ...axis, steps, ...counts, p50Ms, p99Ms, meanMs, meanDependencyMs };
}
