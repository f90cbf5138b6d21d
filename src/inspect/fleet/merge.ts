/** Adds up the Insights of several processes. Calls are not copied: the console knows whose a call is by its identity. */
import { create } from "@bufbuild/protobuf";
import { type Duration, DurationSchema } from "@bufbuild/protobuf/wkt";
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { millis, timeOf } from "../format.ts";
import { groupsOf } from "../group-by.ts";
import { ageOf, endOf, type InsightCounts } from "../insight.ts";
import { addHistograms, histogramOf, percentileIn } from "./histogram.ts";

const maxSlowest = 20;

/**
 * Takes at least one Insight. The result lacks what belongs to one process alone: its instance, process,
 * histories, limits and silent connections, and the channelz ids and latest calls of its methods.
 */
export function mergeInsights(insights: pb.Insight[]): pb.Insight {
  const all = <T>(pick: (insight: pb.Insight) => T[]): T[] => insights.flatMap(pick);
  const coverages = all(({ coverage }) => coverage ? [coverage] : []);
  return create(pb.InsightSchema, {
    time: highest(insights, ({ time }) => timeOf(time)).time,
    window: highest(insights, ({ window }) => msOf(window)).window,
    methods: mergeBy(all((each) => each.methods), (m) => [m.side, m.name, m.target], mergeMethods)
      .sort((a, b) => a.name.localeCompare(b.name)),
    serverTotal: mergeStats(insights.map(({ serverTotal }) => serverTotal)),
    clientTotal: mergeStats(insights.map(({ clientTotal }) => clientTotal)),
    inFlight: descending(all((each) => each.inFlight), ageOf),
    stuck: descending(all((each) => each.stuck), (call) => msOf(call.stuckFor)),
    recentFailures: descending(all((each) => each.recentFailures), endOf),
    slowest: descending(all((each) => each.slowest), ageOf)
      .slice(0, maxSlowest),
    thrown: descending(
      mergeBy(all((each) => each.thrown), ({ id }) => [id], (groups) => ({
        ...mergeRepeats(groups),
        byMethod: sumCounts(groups.map(({ byMethod }) => byMethod)),
      })),
      ({ lastTime }) => timeOf(lastTime),
    ),
    strays: descending(
      mergeBy(
        all((each) => each.strays),
        (s) => [s.kind, s.path, s.contentType, s.detail],
        mergeRepeats,
      ),
      ({ recentCount }) => Number(recentCount),
    ),
    callers: mergeCallers(all((each) => each.callers)),
    coverage: coverages.length === 0 ? undefined : {
      thrownErrors: coverages.every((each) => each.thrownErrors),
      linkedCalls: coverages.every((each) => each.linkedCalls),
      interceptors: coverages.every((each) => each.interceptors),
      unknownPaths: coverages.every((each) => each.unknownPaths),
      unwatchedServices: [...new Set(coverages.flatMap((each) => each.unwatchedServices))],
    },
    traceUrl: insights.find(({ traceUrl }) => traceUrl)?.traceUrl,
  });
}

function mergeMethods(methods: pb.Method[]): pb.Method {
  const { side, name, target, kind, traffic } = methods[0];
  return create(pb.MethodSchema, {
    side,
    name,
    target,
    kind,
    traffic,
    ...sums(methods, "runningOn", "stalledReaders", "queued"),
    ...sums(methods, "recentNewChannels", "recentUnseenErrors"),
    oldestInFlight: highest(methods, ({ oldestInFlight }) => msOf(oldestInFlight)).oldestInFlight,
    stats: mergeStats(methods.map(({ stats }) => stats)),
    lastFailure: highest(methods, ({ lastFailure }) => endOf(lastFailure)).lastFailure,
    callers: mergeCallers(methods.flatMap(({ callers }) => callers)),
    dependencies: mergeBy(
      methods.flatMap(({ dependencies }) => dependencies),
      ({ method, target }) => [method, target],
      (alike) => ({
        ...highest(alike, ({ lastFailure }) => endOf(lastFailure)),
        ...sums(alike, "recentCalls", "recentFailures", "recentSharedFailures", "inFlight"),
        recentTime: sumDurations(alike.map(({ recentTime }) => recentTime)),
      }),
    ),
  });
}

export function mergeStats(given: (pb.Stats | undefined)[]): pb.Stats {
  const stats = given.filter((each) => each !== undefined);
  return create(pb.StatsSchema, {
    ...sums(stats, "started", "inFlight"),
    byCode: sumCounts(stats.map(({ byCode }) => byCode)),
    byProtocol: sumCounts(stats.map(({ byProtocol }) => byProtocol)),
    recentByCode: sumCounts(stats.map(({ recentByCode }) => recentByCode)),
    recentLatency: mergeLatencies(stats.flatMap(({ recentLatency }) => recentLatency ?? [])),
    recentTime: sumDurations(stats.map(({ recentTime }) => recentTime)),
  });
}

/** Percentiles cannot be averaged, so there are none if an older server sent no histogram. */
function mergeLatencies(latencies: pb.Latency[]): pb.Latency | undefined {
  if (latencies.length <= 1) return latencies[0];
  const { max } = highest(latencies, ({ max }) => msOf(max));
  const histograms = latencies.map(histogramOf).filter((each) => each !== undefined);
  if (histograms.length < latencies.length) return create(pb.LatencySchema, { max });
  const sum = addHistograms(histograms);
  const [p50, p90, p99] = [50, 90, 99]
    .map((percent) => durationOf(percentileIn(sum, percent, msOf(max))));
  const buckets = [...sum.keys()].filter((bucket) => sum[bucket] > 0);
  const bucketCounts = buckets.map((bucket) => sum[bucket]);
  return create(pb.LatencySchema, { p50, p90, p99, max, buckets, bucketCounts });
}

function mergeCallers(callers: pb.Caller[]): pb.Caller[] {
  const merged = mergeBy(callers, (c) => [c.address, c.identity, c.userAgent], (alike) => ({
    ...highest(alike, ({ recentFailures }) => Number(recentFailures)),
    ...sums(alike, "recentCalls", "recentFailures"),
  }));
  return descending(merged, ({ recentCalls }) => Number(recentCalls));
}

/** The latest of them, with the counts and the first time of all. */
function mergeRepeats<T extends pb.ThrownGroup | pb.Stray>(alike: T[]): T {
  return {
    ...highest(alike, ({ lastTime }) => timeOf(lastTime)),
    ...sums(alike, "count", "recentCount"),
    firstTime: highest(alike, ({ firstTime }) => -(timeOf(firstTime) ?? Infinity)).firstTime,
  };
}

function mergeBy<T>(items: T[], keyOf: (item: T) => unknown[], merge: (alike: T[]) => T): T[] {
  return groupsOf(items, (item) => JSON.stringify(keyOf(item))).map(merge);
}

function descending<T>(items: T[], by: (item: T) => number | undefined): T[] {
  return items.toSorted((a, b) => (by(b) ?? 0) - (by(a) ?? 0));
}

function highest<T>(items: T[], by: (item: T) => number | undefined): T {
  return items.reduce((best, item) => (by(item) ?? 0) > (by(best) ?? 0) ? item : best);
}

function sums<Field extends string>(
  items: Record<NoInfer<Field>, bigint>[],
  ...fields: Field[]
): Record<Field, bigint> {
  const sumOf = (field: Field): bigint => items.reduce((sum, item) => sum + item[field], 0n);
  return Object.fromEntries(fields.map((field) => [field, sumOf(field)])) as Record<Field, bigint>;
}

function sumCounts(all: InsightCounts[]): InsightCounts {
  const sum = new Map<string, bigint>();
  for (const [key, count] of all.flatMap(Object.entries)) {
    sum.set(key, (sum.get(key) ?? 0n) + count);
  }
  return Object.fromEntries(sum);
}

function sumDurations(durations: (Duration | undefined)[]): Duration {
  return durationOf(durations.reduce((sum, each) => sum + msOf(each), 0));
}

function durationOf(ms: number): Duration {
  const nanos = Math.floor(ms % 1000 * 1e6);
  return create(DurationSchema, { seconds: BigInt(Math.floor(ms / 1000)), nanos });
}

function msOf(duration: Duration | undefined): number {
  return duration ? millis(duration) : 0;
}
