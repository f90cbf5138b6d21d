import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { idOf } from "../channelz.ts";
import {
  formatCount,
  formatDuration,
  formatRelative,
  formatShare,
  millis,
  timeOf,
} from "../format.ts";
import type { Graph } from "../graph.ts";
import { failuresOf, methodLabel, total } from "../insight.ts";
import { nameOf } from "./connections.ts";
import type { Finding } from "./finding.ts";

/** Fewer calls than this say nothing about a share or about what is usual. */
const minCalls = 5;
const faultShare = 0.1;
const failureShare = 0.5;
const minChannelFailures = 20;
const activeMs = 60_000;
const slowFactor = 10;
const minStuckMs = 3000;
const stuckWithoutHistoryMs = 60_000;

/** Statuses that a working service does not give. The others may be its answer to a bad request. */
const faults = new Set([
  "UNKNOWN",
  "DEADLINE_EXCEEDED",
  "RESOURCE_EXHAUSTED",
  "UNIMPLEMENTED",
  "INTERNAL",
  "UNAVAILABLE",
  "DATA_LOSS",
]);

export function failingMethods({ methods, window }: pb.Insight, now: number): Finding[] {
  return methods.filter(isApp).flatMap((method): Finding[] => {
    const counts = method.stats?.recentByCode;
    const ended = total(counts);
    // Cancelling is how a caller ends a stream or a hedged call.
    const failed = total(counts, (code) => code !== "OK" && code !== "CANCELLED");
    const faulted = total(counts, (code) => faults.has(code));
    const reaches = (count: number, share: number) => count >= Math.max(minCalls, ended * share);
    if (!reaches(faulted, faultShare) && !reaches(failed, failureShare)) return [];
    const codes = failuresOf(counts).filter(([code]) => code !== "CANCELLED");
    const span = window
      ? ` in the last ${formatDuration(Math.ceil(millis(window) / 1000) * 1000)}`
      : "";
    return [{
      rule: "calls-failing",
      key: `calls-failing ${methodLabel(method)}`,
      severity: reaches(faulted, failureShare) ? "error" : "warning",
      summary: `${formatShare(failed, ended)} of recent calls to ${methodLabel(method)} failed, ` +
        `${codes.length > 1 ? "most often " : ""}with ${codes[0][0]}.`,
      evidence: [
        `${formatCount(failed)} of ${formatCount(ended)} calls${span}: ` +
        `${codes.map(([code, count]) => `${formatCount(count)} ${code}`).join(", ")}.`,
        ...method.lastFailure ? [describeFailure(method.lastFailure, now)] : [],
      ],
      link: { kind: "method", side: method.side, name: method.name, target: method.target },
    }];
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
): Finding[] {
  const covered = new Set(insight?.methods.map(({ channelId }) => channelId));
  return graph.topChannels.flatMap((channel): Finding[] => {
    const failed = Number(channel.data?.callsFailed ?? 0);
    const ended = failed + Number(channel.data?.callsSucceeded ?? 0);
    const last = timeOf(channel.data?.lastCallStartedTimestamp) ?? 0;
    if (covered.has(idOf(channel)) || now - last > activeMs) return [];
    if (failed < Math.max(minChannelFailures, ended * failureShare)) return [];
    return [{
      rule: "calls-failing",
      key: `calls-failing ${idOf(channel)}`,
      severity: "warning",
      summary: `${nameOf(channel)} has failed ${formatShare(failed, ended)} of its calls.`,
      evidence: [
        `${formatCount(failed)} of ${formatCount(ended)} calls since it was created.`,
        `The last call started ${formatRelative(last, now)}.`,
      ],
      link: { kind: "channel", id: idOf(channel) },
    }];
  });
}

/** Unary calls alone: a stream may rightly stay open for days. */
export function stuckCalls({ methods, inFlight }: pb.Insight, now: number): Finding[] {
  return methods.filter((each) => isApp(each) && each.kind === pb.Kind.UNARY).flatMap((method) => {
    const { side, name, target, stats } = method;
    const p99 = total(stats?.recentByCode) >= minCalls ? stats?.recentLatency?.p99 : undefined;
    const limit = p99 ? Math.max(slowFactor * millis(p99), minStuckMs) : stuckWithoutHistoryMs;
    const stuck = inFlight.filter((call) =>
      call.side === side && call.method === name && call.target === target && ageOf(call) > limit
    );
    if (stuck.length === 0) return [];
    const [oldest] = stuck;
    const deadline = timeOf(oldest.deadline);
    const due = deadline ? `its deadline ${formatRelative(deadline, now)}` : "no deadline";
    const finding: Finding = {
      rule: "call-stuck",
      key: `call-stuck ${methodLabel(method)}`,
      severity: "warning",
      summary: stuck.length === 1
        ? `A call to ${methodLabel(method)} has been running for ${formatDuration(ageOf(oldest))}.`
        : `${formatCount(stuck.length)} calls to ${methodLabel(method)} have been running for up ` +
          `to ${formatDuration(ageOf(oldest))}.`,
      evidence: [
        p99
          ? `99% of its recent calls ended within ${formatDuration(millis(p99))}.`
          : "Too few of its calls have ended lately to tell what is usual.",
        `${stuck.length > 1 ? "The oldest" : "It"} has ${due}.` +
        (oldest.peer && ` Its peer is ${oldest.peer}.`),
      ],
      link: { kind: "in-flight", side, name, target },
    };
    return [finding];
  });
}

function isApp({ traffic }: pb.Method): boolean {
  return traffic === pb.Traffic.APP;
}

function ageOf({ duration }: pb.Call): number {
  return duration ? millis(duration) : 0;
}

function describeFailure(call: pb.Call, now: number): string {
  const start = timeOf(call.startTime);
  const when = start ? `, ${formatRelative(start + ageOf(call), now)}` : "";
  return `The last failure${when}: ${call.code}${call.message && `: ${call.message}`}`;
}
