import type {
  CallCounts,
  ChannelEntity,
  ConnectivityState,
  ServerEntity,
  SocketCounts,
  SocketDetails,
  SocketEntity,
} from "./entities.ts";
import { allOf, entityKindOf, registry } from "./registry.ts";
import type { Trace } from "./trace.ts";

/** The channelz entities of a process at one moment, each list in order of id. */
export interface Snapshot {
  /** Every server. */
  servers: ServerSnapshot[];
  /** Every channel. Those that no other lists in `channelIds` are the app's own. */
  channels: ChannelSnapshot[];
  /** Every subchannel. */
  subchannels: ChannelSnapshot[];
  /** Listen, server and client sockets. */
  sockets: SocketSnapshot[];
}

/** How an entity is known. */
export interface Identity {
  /** Unique among all kinds of entity, and never reused. */
  id: number;
  /** A label for people. May be empty. */
  name: string;
}

/** A server and its calls. */
export interface ServerSnapshot extends Identity, CallCounts {
  /** Its newest events. */
  trace: Trace;
  /** Where it listens. */
  listenSocketIds: number[];
  /** Its open connections. */
  socketIds: number[];
}

/** A channel or subchannel and its calls. */
export interface ChannelSnapshot extends Identity, CallCounts {
  /** What it connects to, without credentials. */
  target: string;
  /** Unset where the connection cannot be seen. */
  state?: ConnectivityState;
  /** Its newest events. */
  trace: Trace;
  /** The channels inside it. */
  channelIds: number[];
  /** Its subchannels. */
  subchannelIds: number[];
  /** Its open connections. */
  socketIds: number[];
}

/** A socket and its traffic. */
export interface SocketSnapshot extends Identity, SocketCounts, SocketDetails {}

/**
 * Copies the process's channelz entities into plain data, for a process with no server to ask.
 *
 * @example
 * ```ts
 * import { snapshot } from "connect-admin";
 *
 * for (const channel of snapshot().channels) {
 *   console.log(channel.target, channel.state, channel.callsFailed);
 * }
 * ```
 */
export function snapshot(): Snapshot {
  const { servers, topChannels, nestedChannels, subchannels, sockets } = registry();
  return {
    servers: allOf(servers).map(copyServer),
    channels: [...allOf(topChannels), ...allOf(nestedChannels)].sort((a, b) => a.id - b.id)
      .map(copyChannel),
    subchannels: allOf(subchannels).map(copyChannel),
    sockets: allOf(sockets).map(copySocket),
  };
}

function copyCalls(entity: ServerEntity | ChannelEntity): Identity & CallCounts & { trace: Trace } {
  const { id, name, callsStarted, callsSucceeded, callsFailed, lastCallStartedAt } = entity;
  const trace = structuredClone(entity.trace);
  return { id, name, callsStarted, callsSucceeded, callsFailed, lastCallStartedAt, trace };
}

function copyServer(server: ServerEntity): ServerSnapshot {
  return {
    ...copyCalls(server),
    listenSocketIds: server.listenSockets.map(({ id }) => id),
    socketIds: allOf(server.sockets).map(({ id }) => id),
  };
}

function copyChannel(channel: ChannelEntity): ChannelSnapshot {
  const ids = channel.children.map(({ id }) => id);
  return {
    ...copyCalls(channel),
    target: channel.target,
    state: channel.state,
    channelIds: ids.filter((id) => entityKindOf(id) === "channel"),
    subchannelIds: ids.filter((id) => entityKindOf(id) === "subchannel"),
    socketIds: ids.filter((id) => entityKindOf(id) === "socket"),
  };
}

function copySocket(socket: SocketEntity): SocketSnapshot {
  return {
    id: socket.id,
    name: socket.name,
    streamsStarted: socket.streamsStarted,
    streamsSucceeded: socket.streamsSucceeded,
    streamsFailed: socket.streamsFailed,
    messagesSent: socket.messagesSent,
    messagesReceived: socket.messagesReceived,
    keepAlivesSent: socket.keepAlivesSent,
    lastLocalStreamAt: socket.lastLocalStreamAt,
    lastRemoteStreamAt: socket.lastRemoteStreamAt,
    lastMessageSentAt: socket.lastMessageSentAt,
    lastMessageReceivedAt: socket.lastMessageReceivedAt,
    ...structuredClone(socket.details()),
  };
}
