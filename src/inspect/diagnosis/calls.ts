/** The plain symptoms: calls that fail, and calls that take too long. */
import type * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { idOf } from "../channelz.ts";
import {
  formatCount,
  formatDuration,
  formatRelative,
  formatShare,
  millis,
  targetOf,
  timeOf,
} from "../format.ts";
import type { Graph } from "../graph.ts";
import { ageOf, failuresOf } from "../insight.ts";
import { isEveryday, isFailure, isFault } from "../status-kinds.ts";
import { nameOf } from "./connections.ts";
import { type MethodView, minCalls } from "./method-view.ts";
import { presentMs, type Scene } from "./scene.ts";
import type { Suspect } from "./suspects.ts";
import { describeFailure } from "./wording.ts";

const faultShare = 0.1;
const failureShare = 0.5;
/** Everyday statuses are a finding only when next to nothing else comes back. */
const everydayShare = 0.9;
const minChannelFailures = 20;
const slowFactor = 10;
const minStuckMs = 3000;
const stuckWithoutHistoryMs = 60_000;
/** With no history to go by, calls that pile up while none ends are stuck sooner. */
const pileUp = { calls: 20, ms: 5000 };

export function isFailing(view: MethodView): boolean {
  return view.reaches(isFault, faultShare) ||
    view.reaches((code) => isFailure(code) && !isEveryday(code), failureShare) ||
    view.count(isFailure) >= Math.max(2 * minCalls, everydayShare * view.count());
}

export function failingMethods({ served, outgoing, lately, now }: Scene): Suspect[] {
  return [...served, ...outgoing].filter(isFailing).map((view) => {
    const { stats, lastFailure } = view.method;
    const codes = failuresOf(stats?.recentByCode).filter(([code]) => isFailure(code));
    const [commonest] = codes[0] ?? [view.latest.findLast(({ code }) => isFailure(code))!.code];
    const { count, of } = view.worstShare(isFailure);
    return {
      rule: "calls-failing",
      key: `calls-failing ${view.label}`,
      severity: view.reaches(isFault, failureShare) ? "error" : "warning",
      summary: `${formatShare(count, of)} of recent calls to ${view.label} failed, ` +
        `${codes.length > 1 ? "most often " : ""}with ${commonest}.`,
      evidence: [
        `${formatCount(view.count(isFailure))} of ${formatCount(view.count())} calls ${lately}: ` +
        `${codes.map(([code, count]) => `${formatCount(count)} ${code}`).join(", ")}.`,
        ...lastFailure ? [describeFailure(lastFailure, now)] : [],
      ],
      link: view.link,
      nextStep: "Read the messages of its latest failures, in top or in the console.",
      methods: [view],
      isAboutTime: commonest === "DEADLINE_EXCEEDED",
    };
  });
}

/**
 * For channels that Insight does not cover. Servers are left out: some count a call to a missing
 * service as failed, so looking for their admin services would raise their share.
 */
export function failingChannelCalls(
  graph: Graph,
  insight: pb.Insight | undefined,
  now: number,
): Suspect[] {
  const covered = new Set(insight?.methods.map(({ channelId }) => channelId));
  return graph.topChannels.flatMap((channel): Suspect[] => {
    const failed = Number(channel.data?.callsFailed ?? 0);
    const ended = failed + Number(channel.data?.callsSucceeded ?? 0);
    const last = timeOf(channel.data?.lastCallStartedTimestamp) ?? 0;
    if (covered.has(idOf(channel)) || now - last > presentMs) return [];
    if (failed < Math.max(minChannelFailures, ended * failureShare)) return [];
    return [{
      rule: "calls-failing",
      key: `calls-failing ${targetOf(channel)}`,
      severity: "warning",
      summary: `${nameOf(channel)} has failed ${formatShare(failed, ended)} of its calls.`,
      evidence: [
        `${formatCount(failed)} of ${formatCount(ended)} calls since it was created.`,
        `The last call started ${formatRelative(last, now)}.`,
      ],
      link: { kind: "channel", id: idOf(channel) },
      nextStep: "Run doctor on that backend.",
      target: targetOf(channel),
    }];
  });
}

function usualLimitOf(view: MethodView): number | undefined {
  const p99 = view.count() >= minCalls ? view.method.stats?.recentLatency?.p99 : undefined;
  return p99 && millis(p99);
}

/** The unary calls that have run far longer than usual, oldest first. A stream may stay open for days. */
export function overdueCallsOf(view: MethodView): pb.Call[] {
  if (!view.answersOnce || !view.method.stats?.inFlight) return [];
  const p99 = usualLimitOf(view);
  const pilesUp = view.count() === 0 && view.method.stats.inFlight >= pileUp.calls;
  const limit = p99
    ? Math.max(slowFactor * p99, minStuckMs)
    : pilesUp
    ? pileUp.ms
    : stuckWithoutHistoryMs;
  return view.callsInFlight().filter((call) => ageOf(call) > limit);
}

export function stuckCalls({ served, outgoing, now }: Scene): Suspect[] {
  return [...served, ...outgoing].flatMap((view): Suspect[] => {
    const stuck = overdueCallsOf(view);
    if (stuck.length === 0) return [];
    const { side, name, target } = view.method;
    const [oldest] = stuck;
    const age = formatDuration(ageOf(oldest));
    const p99 = usualLimitOf(view);
    const deadline = timeOf(oldest.deadline);
    const due = deadline ? `its deadline ${formatRelative(deadline, now)}` : "no deadline";
    return [{
      rule: "call-stuck",
      key: `call-stuck ${view.label}`,
      severity: "warning",
      summary: stuck.length === 1
        ? `A call to ${view.label} has been running for ${age}.`
        : `${formatCount(stuck.length)} calls to ${view.label} have been running for up to ${age}.`,
      evidence: [
        p99
          ? `99% of its recent calls ended within ${formatDuration(p99)}.`
          : "Too few of its calls have ended lately to tell what is usual.",
        `${stuck.length > 1 ? "The oldest" : "It"} has ${due}.` +
        (oldest.peer && ` Its peer is ${oldest.peer}.`),
      ],
      link: { kind: "in-flight", side, name, target },
      nextStep: "Look for an await that never settles, and give the calls a deadline.",
      methods: [view],
      isAboutTime: true,
    }];
  });
}
