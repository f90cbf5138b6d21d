/** Whole messages with `$typeName`, which spares a page the cost of protobuf-es's `create`. */
import * as pb from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import type { ChannelEntity, Entity, ServerEntity } from "../../registry/entities.ts";
import { entityKindOf, findChannel, registry } from "../../registry/registry.ts";
import type { Trace, TraceEvent } from "../../registry/trace.ts";
import { toTimestamp } from "../time.ts";
import { toSocketRef } from "./socket.ts";

const severities = {
  info: pb.ChannelTraceEvent_Severity.CT_INFO,
  warning: pb.ChannelTraceEvent_Severity.CT_WARNING,
  error: pb.ChannelTraceEvent_Severity.CT_ERROR,
};

export function toServer(server: ServerEntity): pb.Server {
  return {
    $typeName: "grpc.channelz.v1.Server",
    ref: {
      $typeName: "grpc.channelz.v1.ServerRef",
      serverId: BigInt(server.id),
      name: server.name,
    },
    data: {
      $typeName: "grpc.channelz.v1.ServerData",
      trace: toTrace(server.trace),
      callsStarted: BigInt(server.callsStarted),
      callsSucceeded: BigInt(server.callsSucceeded),
      callsFailed: BigInt(server.callsFailed),
      lastCallStartedTimestamp: toTimestamp(server.lastCallStartedAt),
    },
    listenSocket: server.listenSockets.map(toSocketRef),
  };
}

export function toChannel(channel: ChannelEntity): pb.Channel {
  return withChildren(channel, {
    $typeName: "grpc.channelz.v1.Channel",
    ref: toChannelRef(channel),
    data: toChannelData(channel),
    channelRef: [],
    subchannelRef: [],
    socketRef: [],
  });
}

export function toSubchannel(subchannel: ChannelEntity): pb.Subchannel {
  return withChildren(subchannel, {
    $typeName: "grpc.channelz.v1.Subchannel",
    ref: toSubchannelRef(subchannel),
    data: toChannelData(subchannel),
    channelRef: [],
    subchannelRef: [],
    socketRef: [],
  });
}

function withChildren<T extends pb.Channel | pb.Subchannel>(
  { children }: ChannelEntity,
  message: T,
): T {
  for (const child of children) {
    const kind = entityKindOf(child.id);
    if (kind === "channel") message.channelRef.push(toChannelRef(child));
    else if (kind === "subchannel") message.subchannelRef.push(toSubchannelRef(child));
    else if (kind === "socket") message.socketRef.push(toSocketRef(child));
  }
  return message;
}

function toChannelData(channel: ChannelEntity): pb.ChannelData {
  return {
    $typeName: "grpc.channelz.v1.ChannelData",
    // grpcdebug needs the message even where the state is not known.
    state: {
      $typeName: "grpc.channelz.v1.ChannelConnectivityState",
      state: pb.ChannelConnectivityState_State[channel.state ?? "UNKNOWN"],
    },
    target: channel.target,
    trace: toTrace(channel.trace),
    callsStarted: BigInt(channel.callsStarted),
    callsSucceeded: BigInt(channel.callsSucceeded),
    callsFailed: BigInt(channel.callsFailed),
    lastCallStartedTimestamp: toTimestamp(channel.lastCallStartedAt),
  };
}

function toChannelRef({ id, name }: Entity): pb.ChannelRef {
  return { $typeName: "grpc.channelz.v1.ChannelRef", channelId: BigInt(id), name };
}

function toSubchannelRef({ id, name }: Entity): pb.SubchannelRef {
  return { $typeName: "grpc.channelz.v1.SubchannelRef", subchannelId: BigInt(id), name };
}

function toTrace(trace: Trace): pb.ChannelTrace {
  return {
    $typeName: "grpc.channelz.v1.ChannelTrace",
    numEventsLogged: BigInt(trace.logged),
    creationTimestamp: toTimestamp(trace.createdAt),
    events: trace.events.map((event) => ({
      $typeName: "grpc.channelz.v1.ChannelTraceEvent",
      description: event.description,
      severity: severities[event.severity],
      timestamp: toTimestamp(event.at),
      childRef: toChildRef(event),
    })),
  };
}

/** An event outlives the child that it names, but its link does not, so every link resolves. */
function toChildRef({ childId }: TraceEvent): pb.ChannelTraceEvent["childRef"] {
  if (childId === undefined) return { case: undefined };
  const subchannel = registry().subchannels.get(childId);
  if (subchannel) return { case: "subchannelRef", value: toSubchannelRef(subchannel) };
  const channel = findChannel(childId);
  return channel ? { case: "channelRef", value: toChannelRef(channel) } : { case: undefined };
}
