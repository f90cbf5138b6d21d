/** Served calls that hold what others need: the places of a limit, or a stream's buffers. */
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { sum } from "../arithmetic.ts";
import { formatCount, formatDuration, formatRelative, millis, timeOf } from "../format.ts";
import { type MethodView, minCalls } from "./method-view.ts";
import { presentMs, type Scene } from "./scene.ts";
import { isOnlyAbout, type Suspect } from "./suspects.ts";
import { counted, listOf } from "./wording.ts";

const minStallMs = 3000;

function isRefusal(code: string): boolean {
  return code === "RESOURCE_EXHAUSTED";
}

function placesOf({ method }: MethodView): number {
  return Number((method.stats?.inFlight ?? 0n) + method.runningOn);
}

/** The method that holds the most places now, or if they are free again, that held them longest. */
function holderOf(methods: MethodView[], { running, max }: pb.CallLimit): MethodView | undefined {
  const heldMs = ({ method: { stats } }: MethodView): number =>
    stats?.recentTime ? millis(stats.recentTime) : 0;
  const weigh = running * 2n >= max ? placesOf : heldMs;
  return methods.toSorted((a, b) => weigh(b) - weigh(a))[0];
}

export function overloads({ insight, served, now, sinceMs, lately }: Scene): Suspect[] {
  return insight.callLimits.flatMap((limit): Suspect[] => {
    const lastAt = timeOf(limit.lastRefusalTime);
    if (lastAt === undefined || now - lastAt > sinceMs) return [];
    const methods = served.filter(({ method }) => method.serverId === limit.serverId);
    const refused = methods.filter((view) => view.count(isRefusal) > 0);
    const isOver = now - lastAt > presentMs || refused.length === 0;
    if (isOver && sinceMs <= presentMs) return [];
    const holder = isOver ? undefined : holderOf(methods, limit);
    const count = Math.min(
      sum(refused.map((view) => view.count(isRefusal))),
      Number(limit.refused),
    );
    const held = holder && limit.running * 2n >= limit.max
      ? `, and ${holder.label} holds ${formatCount(placesOf(holder))} of the places`
      : holder && `, and ${holder.label} held the places longest`;
    return [{
      rule: "overload",
      key: `overload ${limit.max}`,
      severity: count >= minCalls ? "error" : "warning",
      summary: `The server ${isOver ? "was" : "is"} at its limit of ${
        counted(limit.max, "concurrent call")
      }${held ?? ""}.`,
      evidence: [
        `It has refused ${
          isOver ? counted(limit.refused, "call") : `${counted(count, "call")} ${lately}`
        } ` +
        `with RESOURCE_EXHAUSTED, the last ${formatRelative(lastAt, now)}.`,
        ...holder?.method.runningOn
          ? [
            `${
              counted(holder.method.runningOn, "handler")
            } of that method run on after the caller left.`,
          ]
          : [],
      ],
      link: holder?.link ?? { kind: "process" },
      nextStep:
        "Find out why that method's calls take so long. If they should, raise maxConcurrentCalls.",
      endedAt: isOver ? lastAt : undefined,
      methods: holder && [holder],
      hurts: refused,
      isAboutTime: true,
      explains: (other) =>
        isOnlyAbout(other, methods) && (
          other.isAboutTime
            ? other.methods![0] === holder
            : /^(calls|caller)-failing$/.test(other.rule) && (isOver || isOnlyAbout(other, refused))
        ),
    }];
  });
}

export function stalledReaders({ served }: Scene): Suspect[] {
  return served.flatMap((view): Suspect[] => {
    const stalledMs = view.longestStuckMs(pb.Stuck.READER_STALLED);
    if (stalledMs < minStallMs) return [];
    const calls = view.stuckCalls(pb.Stuck.READER_STALLED);
    const peers = calls.map(({ peer }) => peer).filter(Boolean);
    return [{
      rule: "reader-stalled",
      key: `reader-stalled ${view.label}`,
      severity: "warning",
      summary:
        `The reader of ${
          counted(view.method.stalledReaders, "call")
        } to ${view.label} has stalled, ` +
        `for up to ${formatDuration(stalledMs)}.`,
      evidence: [
        `The handler waits to send, after ${counted(calls[0].messagesSent, "message")}.`,
        ...peers.length > 0 ? [`The callers that do not read include ${listOf(peers)}.`] : [],
      ],
      link: view.link,
      nextStep: "Make that caller read its stream or cancel it. A deadline bounds the wait.",
      methods: [view],
      hurts: [view],
      isAboutTime: true,
      explains: (other) =>
        other.isAboutTime && isOnlyAbout(other, [view]) ||
        other.rule === "flow-control" &&
          calls.some(({ socketId }) => "id" in other.link && other.link.id === socketId),
    }];
  });
}
