import type { Insight } from "../../../gen/connectadmin/v1/insight_pb.ts";
import type * as pb from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { idOf, kindOf } from "../channelz.ts";
import { formatDuration, formatRelative, stateOf, targetOf } from "../format.ts";
import { childrenOf, type Graph } from "../graph.ts";
import type { Finding } from "./finding.ts";
import { eventsOf, quote, sinceReady, type TraceEvent } from "./trace.ts";

const flapWindowMs = 60_000;
const minFlaps = 3;
const maxQuoted = 5;

type Connection = pb.Channel | pb.Subchannel;

/** A channel in TRANSIENT_FAILURE, or one backend of a channel that otherwise works. */
export function failingConnections(
  graph: Graph,
  insight: Insight | undefined,
  now: number,
): Finding[] {
  const explained = new Set<Connection>();
  const findings: Finding[] = [];
  for (const connection of connectionsOf(graph)) {
    if (stateOf(connection) !== "TRANSIENT_FAILURE" || explained.has(connection)) continue;
    const family = familyOf(graph, connection);
    for (const member of family) explained.add(member);
    const link = linkTo(connection);
    const isTop = graph.topChannels.some((top) => top === connection);
    const cause = causeOf(family) ?? (isTop ? lastCallFailure(insight, link.id) : undefined);
    const since = sinceReady(eventsOf(connection))
      .find(({ state }) => state === "TRANSIENT_FAILURE")?.at;
    findings.push({
      rule: "connection-failing",
      key: `connection-failing ${targetOf(connection)}`,
      severity: isTop ? "error" : "warning",
      summary: `${nameOf(connection)} cannot connect${cause ? `: ${cause}` : "."}`,
      evidence: [
        `Its state is TRANSIENT_FAILURE${
          since ? `, first seen in its trace ${formatRelative(since, now)}` : ""
        }.`,
        ...family.slice(1, 1 + maxQuoted).map((child) => `${nameOf(child)} is ${stateOf(child)}.`),
        ...cause ? [] : ["The trace names no cause. The status message of a failed call may."],
      ],
      link,
    });
  }
  return findings;
}

/** A channel is named only if none of its subchannels is: grpc-js replaces a subchannel that drops. */
export function flappingConnections(graph: Graph, now: number): Finding[] {
  const drops = new Map(connectionsOf(graph).map((each) => [each, recentDrops(each, now)]));
  const flaps = (connection: Connection): boolean => drops.get(connection)!.length >= minFlaps;
  return [...drops]
    .filter(([each]) => flaps(each) && !familyOf(graph, each).slice(1).some(flaps))
    .map(([connection, events]) => ({
      rule: "connection-flapping",
      key: `connection-flapping ${targetOf(connection)}`,
      severity: "warning",
      summary: `${nameOf(connection)} lost its connection ${events.length} times in the last ${
        formatDuration(flapWindowMs)
      }.`,
      evidence: events.slice(-maxQuoted).map((event) => quote(event, now)),
      link: linkTo(connection),
    }));
}

function recentDrops(connection: Connection, now: number): TraceEvent[] {
  const changes = eventsOf(connection).filter(({ state }) => state !== undefined);
  return changes.filter(({ state, routine, at = 0 }, index) =>
    changes[index - 1]?.state === "READY" && state !== "READY" && state !== "SHUTDOWN" &&
    !routine && now - at <= flapWindowMs
  );
}

/** The newest cause in the traces. One that came with a change of state says the most. */
function causeOf(family: Connection[]): string | undefined {
  const events = family.flatMap((member) => sinceReady(eventsOf(member)))
    .filter(({ cause }) => cause).sort((a, b) => (a.at ?? 0) - (b.at ?? 0));
  return (events.findLast(({ state }) => state === "TRANSIENT_FAILURE") ?? events.at(-1))?.cause;
}

function lastCallFailure(insight: Insight | undefined, channelId: bigint): string | undefined {
  return insight?.recentFailures
    .find((call) => call.channelId === channelId && call.code === "UNAVAILABLE")?.message;
}

/** Parents before their children. */
function connectionsOf(graph: Graph): Connection[] {
  return [...graph.channels.values(), ...graph.subchannels.values()];
}

/** A connection and all below it, once each even if the references form a loop. */
function familyOf(graph: Graph, root: Connection): Connection[] {
  const family = new Set([root]);
  for (const member of family) for (const child of childrenOf(graph, member)) family.add(child);
  return [...family];
}

function linkTo(connection: Connection): { kind: "channel" | "subchannel"; id: bigint } {
  return { kind: kindOf(connection), id: idOf(connection) };
}

/** "Channel 3 to dns:///api". */
export function nameOf(connection: Connection): string {
  const { kind, id } = linkTo(connection);
  const target = targetOf(connection);
  return `${kind === "channel" ? "Channel" : "Subchannel"} ${id}${target && ` to ${target}`}`;
}
