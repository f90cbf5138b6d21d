/** One method, as Insight's message. */
import type { MessageInitShape } from "@bufbuild/protobuf";
import type * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { clockOfTick, sliceCount } from "../../registry/clock.ts";
import { dependencySums } from "../../registry/dependencies.ts";
import { type MethodStats, methodSums } from "../../registry/methods.ts";
import { toDuration } from "../time.ts";
import { type ReadContext, toCall, toKey, toOwner } from "./calls.ts";
import type { MethodRunning } from "./running.ts";
import { StatsSum } from "./stats.ts";

/** All but the method's callers and history. */
export function toMethod(
  method: MethodStats,
  running: MethodRunning | undefined,
  read: ReadContext,
): MessageInitShape<typeof pb.MethodSchema> {
  const recentSum = (index: number): number => method.rare?.sum(read.tick, index) ?? 0;
  const lateCount = recentSum(methodSums.lateHandlers);
  return {
    ...toKey(method),
    ...toOwner(method, method.ownerId),
    name: method.name,
    stats: new StatsSum(read.tick).add(method, true).toStats(),
    lastFailure: method.lastFailure && toCall(method.lastFailure, read),
    latest: toLatest(method, read),
    dependencies: toDependencies(method, read),
    runningOn: BigInt(method.runningOn),
    stalledReaders: BigInt(running?.stalledReaders ?? 0),
    queued: BigInt(running?.queued ?? 0),
    streamLimit: BigInt(running?.streamLimit ?? 0),
    lateHandlers: lateCount === 0 ? undefined : {
      count: BigInt(lateCount),
      mean: toDuration(recentSum(methodSums.lateMs) / lateCount),
      max: toDuration(method.rare!.max(read.tick, methodSums.maxLateMs)),
    },
    recentNewChannels: BigInt(recentSum(methodSums.newChannels)),
    recentUnseenErrors: BigInt(recentSum(methodSums.unseenErrors)),
    oldestInFlight: running && toDuration(read.clock - running.oldest[0].startClock),
  };
}

function toLatest(
  { latest }: MethodStats,
  { clock, tick }: ReadContext,
): MessageInitShape<typeof pb.LatestCallsSchema> | undefined {
  if (latest === undefined) return undefined;
  const [ends, codes, durationMs, timeoutMs, dependencyMs] = latest.columns(
    clockOfTick(tick - sliceCount + 1),
  );
  const ageMs = ends.map((end) => Math.max(0, clock - end));
  return { ageMs, codes, durationMs, timeoutMs, dependencyMs };
}

function toDependencies(
  { dependencies }: MethodStats,
  read: ReadContext,
): MessageInitShape<typeof pb.DependencySchema>[] {
  return [...dependencies?.values() ?? []].flatMap(({ callee, recent, inFlight, lastFailure }) => {
    const calls = recent.sum(read.tick, dependencySums.calls);
    if (calls + inFlight === 0) return [];
    return {
      method: callee.name,
      target: callee.target,
      recentCalls: BigInt(calls),
      recentFailures: BigInt(recent.sum(read.tick, dependencySums.failures)),
      recentTime: toDuration(recent.sum(read.tick, dependencySums.ms)),
      recentSharedFailures: BigInt(recent.sum(read.tick, dependencySums.sharedFailures)),
      inFlight: BigInt(inFlight),
      lastFailure: lastFailure && toCall(lastFailure, read),
    };
  });
}
