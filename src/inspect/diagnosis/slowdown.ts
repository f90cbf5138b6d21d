/** A method that is much slower than in its own past. */
import { midpointOf } from "../../notation/latency-buckets.ts";
import { median, sum } from "../arithmetic.ts";
import { formatDuration, formatRelative, formatShare } from "../format.ts";
import { isNotOk } from "../status-kinds.ts";
import { type Step, stepsOf } from "./history-steps.ts";
import { type EndedCall, type MethodView, minCalls } from "./method-view.ts";
import type { Scene } from "./scene.ts";
import { isOnlyAbout, type Suspect } from "./suspects.ts";

const factor = 3;
/** Below this, scheduling and garbage collection alone can triple a duration. */
const minGainMs = 50;
/** The last calls of a busy method may all come from one short pause. */
const minSpanMs = 1500;
const minPastCalls = 10;

export interface Slowdown {
  nowMs: number;
  pastMs: number;
  since: number;
}

export function isMuchSlower(ms: number, pastMs: number): boolean {
  return ms >= Math.max(pastMs * factor, pastMs + minGainMs);
}

/** The usual duration in some steps. It goes by means, since a median swings between two modes. */
export function usualMs(steps: Step[]): number | undefined {
  const timed = steps.filter(({ calls, failed, meanMs }) => failed < calls / 2 && meanMs >= 0);
  if (sum(timed.map(({ calls }) => calls)) < minPastCalls) return undefined;
  return median(timed.map(({ meanMs }) => meanMs));
}

export function slowdownOf(view: MethodView, now: number): Slowdown | undefined {
  const nowMs = view.typicalMs() ?? 0;
  if (!view.answersOnce || view.latest.length < minCalls || nowMs < minGainMs) return undefined;
  const isSlow = (ms: number): boolean => ms >= nowMs / 2;
  const run = view.latest.slice(
    view.latest.findLastIndex((call) => isMuchSlower(nowMs, call.durationMs)) + 1,
  );
  const steps = stepsOf(view.method.history);
  const lasts =
    run.length >= minCalls && run[0].ageMs + run[0].durationMs - run.at(-1)!.ageMs >= minSpanMs ||
    steps.slice(-2).some(({ calls, p50Ms }) => calls > view.latest.length && isSlow(p50Ms));
  if (!lasts) return undefined;
  const past = steps.slice(0, steps.findLastIndex(({ meanMs }) => isMuchSlower(nowMs, meanMs)) + 1);
  const pastMs = usualMs(past) ?? earlierInWindow(view, run, nowMs);
  if (pastMs === undefined || !isMuchSlower(nowMs, pastMs)) return undefined;
  const runStart = run.length >= minCalls ? now - run[0].ageMs - run[0].durationMs : now;
  const sawStart = run.length >= minCalls && run.length < view.latest.length;
  return {
    nowMs,
    pastMs,
    since: sawStart ? runStart : Math.min(runStart, steps[past.length]?.at ?? now),
  };
}

/**
 * The past of a young method shares a step with its present. The window's histogram still holds those
 * fast calls, and they were earlier if chance could not have kept them all out of the last `run`.
 */
function earlierInWindow(view: MethodView, run: EndedCall[], nowMs: number): number | undefined {
  const { buckets = [], bucketCounts = [] } = view.method.stats?.recentLatency ?? {};
  const fast = bucketCounts.filter((_, at) => isMuchSlower(nowMs, midpointOf(buckets[at])));
  const count = sum(fast) - view.count(isNotOk);
  if (count < minPastCalls || (1 - count / sum(bucketCounts)) ** run.length > 0.001) {
    return undefined;
  }
  const medianAt = fast.findIndex((_, at) => sum(fast.slice(0, at + 1)) >= sum(fast) / 2);
  return midpointOf(buckets[medianAt]);
}

/** Such as "has been slow since 20 s ago: it takes 300 ms, and took 5 ms before". */
export function describeSlowdown({ nowMs, pastMs, since }: Slowdown, now: number): string {
  return `has been slow since ${formatRelative(since, now)}: it takes ${formatDuration(nowMs)}, ` +
    `and took ${formatDuration(pastMs)} before`;
}

export function slowerMethods({ served, now, isLinked }: Scene): Suspect[] {
  return served.flatMap((view): Suspect[] => {
    const slowdown = slowdownOf(view, now);
    if (slowdown === undefined) return [];
    return [{
      rule: "method-slower",
      key: `method-slower ${view.label}`,
      severity: "warning",
      summary: `${view.label} ${describeSlowdown(slowdown, now)}.`,
      evidence: [whereTimeGoes(view, isLinked)],
      link: view.link,
      nextStep:
        "Ask what changed at that time: a deploy, its data, or something that it waits for.",
      startedAt: slowdown.since,
      methods: [view],
      isAboutTime: true,
      explains: (other) => other.rule === "call-stuck" && isOnlyAbout(other, [view]),
    }];
  });
}

export function whereTimeGoes({ latest }: MethodView, isLinked: boolean): string {
  if (!isLinked) return "Where the time goes is not known, because outgoing calls are not linked.";
  const last = latest.slice(-10);
  const [waited, whole] = [
    sum(last.map((call) => call.dependencyMs)),
    sum(last.map((call) => call.durationMs)),
  ];
  return `${
    formatShare(whole - waited, whole)
  } of its time goes to its handler's own work, or to ` +
    `waits that are no observed call, and ${formatShare(waited, whole)} to outgoing calls.`;
}
