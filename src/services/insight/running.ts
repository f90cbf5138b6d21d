/** One walk over the calls in flight, which finds the oldest and the stuck ones of each method. */
import { type Call, callLog } from "../../registry/calls.ts";
import type { MethodStats } from "../../registry/methods.ts";
import { registry } from "../../registry/registry.ts";
import { promptMs, type StuckKind, stuckness } from "../../registry/stuck.ts";

const maxStuckOfKind = 3;
const maxStuck = 100;

/** The calls in flight of one method. */
export interface MethodRunning {
  /** Oldest first, and no more than can be listed. */
  readonly oldest: Call[];
  stalledReaders: number;
  queued: number;
  streamLimit: number;
}

export interface Running {
  readonly byMethod: Map<MethodStats, MethodRunning>;
  /** Oldest first. */
  readonly listed: Call[];
  /** Longest stuck first. */
  readonly stuck: Call[];
}

export function surveyRunning(methods: MethodStats[], clock: number, maxListed: number): Running {
  const wanted = new Set(methods);
  const byMethod = new Map<MethodStats, MethodRunning>();
  const stuck: { call: Call; ms: number; rank: number }[] = [];
  const noteStuck = (call: Call, ms: number, rank: number): void => {
    if (rank < maxStuckOfKind) stuck.push({ call, ms, rank });
  };
  for (let call = callLog().oldest; call; call = call.newer) {
    if (!wanted.has(call.stats)) continue;
    let running = byMethod.get(call.stats);
    if (running === undefined) {
      running = { oldest: [], stalledReaders: 0, queued: 0, streamLimit: 0 };
      byMethod.set(call.stats, running);
    }
    if (running.oldest.length < maxListed) running.oldest.push(call);
    const how: [StuckKind, number] | undefined = stuckness(call, clock);
    if (how?.[0] === "reader-stalled") noteStuck(call, how[1], running.stalledReaders++);
    else if (how?.[0] === "queued") {
      noteStuck(call, how[1], running.queued++);
      running.streamLimit ||= registry().sockets.get(call.socketId)?.streamLimit ?? 0;
    }
  }
  for (const { runningOnCalls = [] } of methods) {
    [...runningOnCalls].forEach((call, rank) => {
      if (clock - call.endClock > promptMs) noteStuck(call, clock - call.endClock, rank);
    });
  }
  return {
    byMethod,
    listed: sharePlaces([...byMethod.values()].map(({ oldest }) => oldest), maxListed),
    stuck: stuck.sort((a, b) => a.rank - b.rank).slice(0, maxStuck)
      .sort((a, b) => b.ms - a.ms).map(({ call }) => call),
  };
}

/**
 * Takes each method's oldest call, then each one's second oldest, and so on. Unary calls go first in
 * each round, because a stream may rightly stay open for days.
 */
function sharePlaces(queues: Call[][], places: number): Call[] {
  const isStream = (queue: Call[]): number => Number(queue[0].method.kind !== "unary");
  const listed: Call[] = [];
  let left = queues.sort((a, b) => isStream(a) - isStream(b));
  for (let round = 0; left.length > 0 && listed.length < places; round++) {
    listed.push(...left.slice(0, places - listed.length).map((queue) => queue[round]));
    left = left.filter((queue) => queue.length > round + 1);
  }
  return listed.sort((a, b) => a.id - b.id);
}
