import type * as pb from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { type CallData, type ChannelOrSubchannel, idOf, kindOf } from "../../inspect/channelz.ts";
import { formatAddress, formatCount, stateOf, targetOf, timeOf } from "../../inspect/format.ts";
import { byId } from "../../inspect/graph.ts";
import { failures, fields, figure, section, table, tableSection } from "../terminal/table.ts";
import { type Line, type Span, statusSpan } from "../terminal/text.ts";

/** Writes a time, or nothing for one that is absent. */
export type Clock = (at: number | undefined) => string;

const callHeadings = ["STARTED", "SUCCEEDED", "FAILED", "LAST CALL"];
const severities: Span[] = [
  "",
  "INFO",
  { text: "WARNING", tone: "warning" },
  { text: "ERROR", tone: "bad" },
];

export function channelTable(channels: ChannelOrSubchannel[], clock: Clock): Line[] {
  if (channels.length === 0) return [];
  return table(
    ["ID", "TARGET", "STATE", ...callHeadings, "CREATED"],
    channels.map((channel) => [
      figure(`${idOf(channel)}`),
      targetOf(channel),
      statusSpan(stateOf(channel)),
      ...callCells(channel.data, clock),
      clock(timeOf(channel.data?.trace?.creationTimestamp)),
    ]),
  );
}

export function channelDetail(
  channel: ChannelOrSubchannel,
  children: { channels: pb.Channel[]; subchannels: pb.Subchannel[]; sockets: pb.Socket[] },
  clock: Clock,
): Line[] {
  return [
    ...fields([
      [
        kindOf(channel) === "channel" ? "Channel" : "Subchannel",
        `${idOf(channel)}`,
      ],
      ["Target", targetOf(channel)],
      ["State", statusSpan(stateOf(channel))],
      ...callFields(channel.data, clock),
    ]),
    ...section("Channels", channelTable(children.channels, clock)),
    ...section("Subchannels", channelTable(children.subchannels, clock)),
    ...socketSection(children.sockets),
    ...traceSection(channel.data?.trace, clock),
  ];
}

export function serverTable(servers: pb.Server[], listeners: pb.Socket[], clock: Clock): Line[] {
  const known = byId(listeners);
  return table(
    ["ID", "NAME", "LISTENING ON", ...callHeadings],
    servers.map((server) => [
      figure(`${idOf(server)}`),
      server.ref?.name ?? "",
      addressesOf(server, known),
      ...callCells(server.data, clock),
    ]),
  );
}

export function serverDetail(
  server: pb.Server,
  listeners: pb.Socket[],
  sockets: pb.Socket[],
  clock: Clock,
): Line[] {
  return [
    ...fields([
      ["Server", `${idOf(server)}`],
      ["Name", server.ref?.name],
      ["Listening on", addressesOf(server, byId(listeners))],
      ...callFields(server.data, clock),
    ]),
    ...socketSection(sockets),
    ...traceSection(server.data?.trace, clock),
  ];
}

export function outcomes(started: bigint, succeeded: bigint, failed: bigint): string {
  const [all, good, bad] = [started, succeeded, failed].map(formatCount);
  return `${all} started, ${good} succeeded, ${bad} failed`;
}

function addressesOf({ listenSocket }: pb.Server, known: Map<bigint, pb.Socket>): string {
  return listenSocket.map(({ socketId, name }) =>
    formatAddress(known.get(socketId)?.local) || addressIn(name)
  )
    .filter(Boolean).join(", ");
}

/** Most servers name a listener by its address. grpc-java's name only holds it, after "L:/". */
function addressIn(listenerName: string): string {
  return /\bL:\/(\S+)\]\}$/.exec(listenerName)?.[1] ?? listenerName;
}

function callCells(data: CallData, clock: Clock): Span[] {
  return [
    figure(data?.callsStarted),
    figure(data?.callsSucceeded),
    failures(data?.callsFailed),
    clock(timeOf(data?.lastCallStartedTimestamp)),
  ];
}

function callFields(data: CallData, clock: Clock): [string, string | undefined][] {
  return [
    ["Calls", data && outcomes(data.callsStarted, data.callsSucceeded, data.callsFailed)],
    ["Last call", clock(timeOf(data?.lastCallStartedTimestamp))],
    ["Created", clock(timeOf(data?.trace?.creationTimestamp))],
  ];
}

function socketSection(sockets: pb.Socket[]): Line[] {
  return tableSection(
    "Sockets",
    ["ID", "LOCAL", "REMOTE", "STREAMS", "SUCCEEDED", "FAILED", "MSG SENT", "MSG RECEIVED"],
    sockets.map(({ ref, local, remote, data }) => [
      figure(`${idOf(ref)}`),
      formatAddress(local),
      formatAddress(remote),
      figure(data?.streamsStarted),
      figure(data?.streamsSucceeded),
      failures(data?.streamsFailed),
      figure(data?.messagesSent),
      figure(data?.messagesReceived),
    ]),
  );
}

function traceSection(trace: pb.ChannelTrace | undefined, clock: Clock): Line[] {
  if (!trace) return [];
  const { events, numEventsLogged: logged } = trace;
  return tableSection(
    logged > events.length
      ? `Trace (the last ${events.length} of ${formatCount(logged)} events)`
      : "Trace",
    ["TIME", "SEVERITY", "EVENT"],
    events.map(({ timestamp, severity, description, childRef }) => [
      clock(timeOf(timestamp)),
      severities[severity] ?? "",
      description +
      (childRef.case ? ` (${childRef.case.replace("Ref", "")} ${idOf(childRef.value)})` : ""),
    ]),
  );
}
