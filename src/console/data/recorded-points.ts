/** Turns the history that processes keep into the points of the charts. */
import type { CallHistory, ProcessHistory } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { millis, timeOf } from "../../inspect/format.ts";
import type { Point } from "./history.ts";
import type { Replica } from "./replica.ts";

/** A step that has run for less than this has too few calls to give a rate. */
const minStepMs = 2000;

/** The start of each entry of a history, in milliseconds since the epoch. */
export function stepTimes({ startTime, step, steps }: CallHistory | ProcessHistory): number[] {
  return steps.map((number) => (timeOf(startTime) ?? 0) + number * (step ? millis(step) : 0));
}

/**
 * A point at the end of each step of the last `spanMs`, for a key of `Past.calls`. The calls of
 * several processes add up. Their percentiles cannot, so a point has the highest. Undefined unless
 * each process keeps a history.
 */
export function recordedPoints(
  replicas: Replica[],
  key: string,
  spanMs: number,
): Point[] | undefined {
  const step = replicas[0]?.past.calls.get("server")?.step;
  if (!step || replicas.some(({ past }) => past.time === 0)) return undefined;
  const stepMs = millis(step);
  // The newest step must hold the calls of every process that still answers.
  const live = replicas.filter(({ trouble }) => !trouble);
  const end = live.length > 0
    ? Math.min(...live.map(({ past }) => past.time))
    : Math.max(...replicas.map(({ past }) => past.time));
  const born = Math.min(...replicas.map(({ identity }) => timeOf(identity?.startTime) ?? 0));
  const first = Math.floor(Math.max(end - spanMs, born) / stepMs);
  const count = Math.floor((end - minStepMs) / stepMs) - first + 1;
  const points = Array.from({ length: Math.max(count, 0) }, (_, at): Point => ({
    seconds: Math.min((first + at + 1) * stepMs, end) / 1000,
    rate: 0,
    failureRate: 0,
  }));

  for (const { past, identity } of replicas) {
    const history = past.calls.get(key);
    if (!history) continue;
    stepTimes(history).forEach((start, entry) => {
      const point = points[Math.round(start / stepMs) - first];
      if (!point) return;
      const from = Math.max(start, timeOf(identity?.startTime) ?? 0);
      const seconds = Math.max(Math.min(start + stepMs, past.time) - from, minStepMs) / 1000;
      point.rate! += history.calls[entry] / seconds;
      point.failureRate! += history.failed[entry] / seconds;
      point.p50 = higher(point.p50, history.p50Ms[entry]);
      point.p99 = higher(point.p99, history.p99Ms[entry]);
    });
  }
  return points;
}

/** A history marks a figure that is not known with -1. */
function higher(known: number | undefined, figure: number): number | undefined {
  return figure >= 0 ? Math.max(known ?? 0, figure) : known;
}
