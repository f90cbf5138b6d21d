import type * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { statusNames } from "../../notation/status-names.ts";
import { millis } from "../format.ts";

/** The calls that ended in one step of a history. */
export interface Step {
  at: number;
  endsAt: number;
  calls: number;
  /** Cancelled calls are left out. */
  failed: number;
  faults: number;
  topCode: string;
  p50Ms: number;
  meanMs: number;
  meanDependencyMs: number;
}

/** Oldest first. */
export function stepsOf(history: pb.CallHistory | undefined): Step[] {
  if (!history?.startTime || !history.step) return [];
  const [start, stepMs] = [millis(history.startTime), millis(history.step)];
  return history.steps.map((step, at) => ({
    at: start + step * stepMs,
    endsAt: start + (step + 1) * stepMs,
    calls: history.calls[at],
    failed: history.failed[at] - history.cancelled[at],
    faults: history.faults[at],
    topCode: statusNames[history.topCode[at]],
    p50Ms: history.p50Ms[at],
    meanMs: history.meanMs[at],
    meanDependencyMs: history.meanDependencyMs[at],
  }));
}

/** Splits things that are in order of time where more than `gapMs` lie between two. */
export function episodesOf<T extends { at: number; endsAt: number }>(
  items: T[],
  gapMs: number,
): T[][] {
  const episodes: T[][] = [];
  for (const item of items) {
    const last = episodes.at(-1);
    if (last && item.at - last.at(-1)!.endsAt <= gapMs) last.push(item);
    else episodes.push([item]);
  }
  return episodes;
}
