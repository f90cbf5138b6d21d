/** Finds the processes whose figures for a method are far worse than those of the others. */
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { sum } from "../arithmetic.ts";
import { formatCount, formatDuration, formatShare } from "../format.ts";
import { groupsOf } from "../group-by.ts";
import { failuresOf, total } from "../insight.ts";
import { isFailure } from "../status-kinds.ts";
import { addHistograms, histogramOf, percentileIn, sizeOf } from "./histogram.ts";

/** One way in which one process serves one method worse than the others do. */
export interface Outlier {
  /** The process's place in the list that was compared. */
  at: number;
  kind: "failures" | "latency";
  method: string;
  /** How many times worse it is. */
  factor: number;
  /** Set if most of its calls fail. */
  isGrave: boolean;
  /** What the process does, as a sentence without its subject: "fails 40% of calls to ...". */
  predicate: string;
}

interface ServedMethod {
  at: number;
  method: pb.Method;
}

const minFailures = 5;
const minFailureFactor = 2;
const minFailureExcess = 0.03;
/** Chance alone gives a finding less than once in e to this power: about 20,000 times. */
const minSurprise = 10;
/** A higher percentile is noisier, so it needs more calls and a wider gap. */
const latencyTests = [
  { percent: 50, minCalls: 10, minFactor: 3, minExcessMs: 25 },
  { percent: 90, minCalls: 100, minFactor: 5, minExcessMs: 100 },
];

/** The worst come first. A process without Insight takes no part. */
export function findOutliers(insights: (pb.Insight | undefined)[]): Outlier[] {
  const served = insights.flatMap((insight, at) =>
    (insight?.methods ?? [])
      .filter(({ side, traffic }) => side === pb.Side.SERVER && traffic === pb.Traffic.APP)
      .map((method) => ({ at, method }))
  );
  return groupsOf(served, ({ method }) => method.name)
    .flatMap((alike) => [...failingMore(alike), ...slower(alike)])
    .sort((a, b) => Number(b.isGrave) - Number(a.isGrave) || b.factor - a.factor);
}

function failingMore(alike: ServedMethod[]): Outlier[] {
  const tallies = alike.map(({ at, method: { name, stats } }) => {
    const counts = stats?.recentByCode;
    return { at, name, counts, ended: total(counts), failed: total(counts, isFailure) };
  });
  const allEnded = sum(tallies.map(({ ended }) => ended));
  const allFailed = sum(tallies.map(({ failed }) => failed));
  return tallies.flatMap(({ at, name, counts, ended, failed }): Outlier[] => {
    const [restEnded, restFailed] = [allEnded - ended, allFailed - failed];
    if (failed < minFailures || restEnded < minFailures) return [];
    const share = failed / ended;
    // Laplace's rule keeps a few calls without a failure from passing for a share of exactly 0.
    const usual = (restFailed + 1) / (restEnded + 2);
    const isFar = share >= usual * minFailureFactor && share >= usual + minFailureExcess;
    if (!isFar || surprise(ended, share, usual) < minSurprise + Math.log(alike.length)) return [];
    const [code] = failuresOf(counts).find(([code]) => isFailure(code))!;
    return [{
      at,
      kind: "failures",
      method: name,
      factor: share / usual,
      isGrave: share >= 0.5,
      predicate: `fails ${formatShare(failed, ended)} of calls to ${name} ` +
        `(${formatCount(failed)} of ${formatCount(ended)}, most often ${code}), ` +
        `where the others fail ${formatShare(restFailed, restEnded)}`,
    }];
  });
}

/** By Chernoff's bound, so high a share has a chance of at most e to the minus this power. */
function surprise(calls: number, share: number, usual: number): number {
  const term = (seen: number, expected: number): number =>
    seen > 0 ? seen * Math.log(seen / expected) : 0;
  return calls * (term(share, usual) + term(1 - share, 1 - usual));
}

/**
 * The length of a stream is its caller's choice, so only unary methods are compared. A process that
 * mostly fails may be quick for that reason alone, so it is no measure for the others.
 */
function slower(alike: ServedMethod[]): Outlier[] {
  const timed = alike.flatMap(({ at, method: { name, kind, stats } }) => {
    const own = kind === pb.Kind.UNARY ? histogramOf(stats?.recentLatency) : undefined;
    const works = 2 * Number(stats?.recentByCode.OK ?? 0) > total(stats?.recentByCode);
    return own && works ? [{ at, name, own }] : [];
  });
  if (timed.length < 2) return [];
  const all = addHistograms(timed.map(({ own }) => own));
  return timed.flatMap(({ at, name, own }): Outlier[] => {
    const rest = all.map((count, bucket) => count - own[bucket]);
    for (const { percent, minCalls, minFactor, minExcessMs } of latencyTests) {
      if (Math.min(sizeOf(own), sizeOf(rest)) < minCalls) continue;
      const [ms, usualMs] = [percentileIn(own, percent), percentileIn(rest, percent)];
      if (ms < usualMs * minFactor || ms < usualMs + minExcessMs) continue;
      const predicate = `takes ${formatDuration(ms)} for ${name} at p${percent}, ` +
        `where the others take ${formatDuration(usualMs)}`;
      const factor = ms / usualMs;
      return [{ at, kind: "latency", method: name, factor, isGrave: false, predicate }];
    }
    return [];
  });
}
