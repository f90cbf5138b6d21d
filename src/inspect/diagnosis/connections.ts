import type { Insight } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { type ChannelOrSubchannel, idOf, kindOf } from "../channelz.ts";
import { formatDuration, formatRelative, stateOf, targetOf } from "../format.ts";
import { childrenOf, type Graph } from "../graph.ts";
import type { Suspect } from "./suspects.ts";
import { eventsOf, lastResolution, quote, type ReadEvent, sinceReady } from "./trace.ts";

const flapWindowMs = 60_000;
const minFlaps = 3;
const maxQuoted = 5;

/** A channel in TRANSIENT_FAILURE, or one backend of a channel that otherwise works. */
export function failingConnections(
  graph: Graph,
  insight: Insight | undefined,
  now: number,
): Suspect[] {
  const explained = new Set<ChannelOrSubchannel>();
  const findings: Suspect[] = [];
  for (const connection of connectionsOf(graph)) {
    if (stateOf(connection) !== "TRANSIENT_FAILURE" || explained.has(connection)) continue;
    const family = familyOf(graph, connection);
    for (const member of family) explained.add(member);
    const link = linkTo(connection);
    const isTop = graph.topChannels.some((top) => top === connection);
    const isConnected = family.length > 1 &&
      family.slice(1).every((child) => stateOf(child) === "READY");
    const cause = isConnected
      ? undefined
      : causeOf(family) ?? (isTop ? lastCallFailure(insight, link.id) : undefined);
    const target = targetOf(connection);
    const since = sinceReady(eventsOf(connection))
      .find(({ state }) => state === "TRANSIENT_FAILURE")?.at;
    findings.push({
      rule: "connection-failing",
      key: `connection-failing ${target}`,
      severity: isTop ? "error" : "warning",
      summary: isConnected
        ? `${nameOf(connection)} is connected, but its balancer will not use any backend.`
        : `${nameOf(connection)} cannot connect${cause ? `: ${cause}` : "."}`,
      evidence: [
        `Its state is TRANSIENT_FAILURE${
          since ? `, first seen in its trace ${formatRelative(since, now)}` : ""
        }.`,
        ...family.slice(1, 1 + maxQuoted).map((child) => `${nameOf(child)} is ${stateOf(child)}.`),
        ...cause ? [] : [noCauseAdvice(connection)],
      ],
      link,
      nextStep: isConnected
        ? "If the channel checks health, its backends may be NOT_SERVING: run health on them."
        : "Check that the backend is running, and that its address and TLS settings are right.",
      startedAt: since,
      target,
      explains: (other) => other.target === target,
    });
  }
  return findings;
}

/** A channel is named only if none of its subchannels is: grpc-js replaces a subchannel that drops. */
export function flappingConnections(graph: Graph, now: number): Suspect[] {
  const drops = new Map(connectionsOf(graph).map((each) => [each, recentDrops(each, now)]));
  const flaps = (connection: ChannelOrSubchannel): boolean =>
    drops.get(connection)!.length >= minFlaps;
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
      nextStep: "Look for restarts of the backend, and for a proxy that cuts connections.",
      target: targetOf(connection),
    }));
}

function recentDrops(connection: ChannelOrSubchannel, now: number): ReadEvent[] {
  const changes = eventsOf(connection).filter(({ state }) => state !== undefined);
  // grpc-go words an orderly GOAWAY as it does a lost connection. Only failures tell them apart.
  const isGo = changes.some(({ description }) => /^(Subc|C)hannel Connectivity/.test(description));
  const hasFailed = connection.data?.callsFailed ||
    changes.some(({ state }) => state === "TRANSIENT_FAILURE");
  if (isGo && !hasFailed) return [];
  return changes.filter(({ state, routine, at = 0 }, index) =>
    changes[index - 1]?.state === "READY" && state !== "READY" && state !== "SHUTDOWN" &&
    !routine && now - at <= flapWindowMs
  );
}

/** The newest cause in the traces. One that came with a change of state says the most. */
function causeOf(family: ChannelOrSubchannel[]): string | undefined {
  if (lastResolution(eventsOf(family[0])).isEmpty) return "its resolver found no address";
  const events = family.flatMap((member) => {
    const all = eventsOf(member);
    // A resolver's error is over once it has reported addresses.
    return sinceReady(all.slice(lastResolution(all).at + 1));
  }).filter(({ cause }) => cause).sort((a, b) => (a.at ?? 0) - (b.at ?? 0));
  const failures = events.filter(({ state }) => state === "TRANSIENT_FAILURE");
  return (failures.findLast(({ isVague }) => !isVague) ?? failures.at(-1) ?? events.at(-1))?.cause;
}

function noCauseAdvice(connection: ChannelOrSubchannel): string {
  const isJava = /^(ManagedChannelImpl|InternalSubchannel)\b/.test(connection.ref?.name ?? "");
  return isJava && eventsOf(connection).length === 0
    ? "grpc-java keeps no trace by default: set maxTraceEvents on the channel's builder."
    : "The trace names no cause. The status message of a failed call may.";
}

/** Channels whose trace shows a time of TRANSIENT_FAILURE that ended within `sinceMs`. */
export function recoveredConnections(graph: Graph, now: number, sinceMs: number): Suspect[] {
  return graph.topChannels.flatMap((channel): Suspect[] => {
    const events = eventsOf(channel);
    const lastFailure = events.findLastIndex(({ state }) => state === "TRANSIENT_FAILURE");
    const endedAt = events.slice(lastFailure + 1).find(({ state }) => state === "READY")?.at;
    if (lastFailure < 0 || endedAt === undefined || now - endedAt > sinceMs) return [];
    const failures = sinceReady(events.slice(0, lastFailure + 1)).filter(({ state }) =>
      state === "TRANSIENT_FAILURE"
    );
    const { cause } = failures.at(-1)!;
    const target = targetOf(channel);
    return [{
      rule: "connection-failing",
      key: `connection-failing ${target} ended`,
      severity: "warning",
      summary: `${nameOf(channel)} could not connect for a time${cause ? `: ${cause}` : "."}`,
      evidence: [`It was READY again ${formatRelative(endedAt, now)}.`],
      link: linkTo(channel),
      startedAt: failures[0].at,
      endedAt,
      explains: (other) => other.target === target,
    }];
  });
}

function lastCallFailure(insight: Insight | undefined, channelId: bigint): string | undefined {
  return insight?.recentFailures
    .find((call) => call.channelId === channelId && call.code === "UNAVAILABLE")?.message;
}

/** Parents before their children. */
function connectionsOf(graph: Graph): ChannelOrSubchannel[] {
  return [...graph.channels.values(), ...graph.subchannels.values()];
}

/** A connection and all below it, once each even if the references form a loop. */
function familyOf(graph: Graph, root: ChannelOrSubchannel): ChannelOrSubchannel[] {
  const family = new Set([root]);
  for (const member of family) for (const child of childrenOf(graph, member)) family.add(child);
  return [...family];
}

function linkTo(connection: ChannelOrSubchannel): { kind: "channel" | "subchannel"; id: bigint } {
  return { kind: kindOf(connection), id: idOf(connection) };
}

/** "Channel 3 to dns:///api". */
export function nameOf(connection: ChannelOrSubchannel): string {
  const { kind, id } = linkTo(connection);
  const target = targetOf(connection);
  return `${kind === "channel" ? "Channel" : "Subchannel"} ${id}${target && ` to ${target}`}`;
}
