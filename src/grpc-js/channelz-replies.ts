/** The replies of grpc-js's channelz handlers, before encoding, and their fields as the registry's. */
import { formatIp } from "../notation/bytes.ts";
import { clip } from "../registry/clip.ts";
import type {
  Address,
  CallCounts,
  ConnectivityState,
  SocketCounts,
  SocketDetails,
} from "../registry/entities.ts";
import type { Trace } from "../registry/trace.ts";

type Time = { seconds: number; nanos: number } | null;

export interface EventReply {
  description: string;
  severity: string;
  timestamp: Time;
  subchannel_ref: { subchannel_id: number } | null;
}

interface CallsReply {
  calls_started: number;
  calls_succeeded: number;
  calls_failed: number;
  last_call_started_timestamp: Time;
  trace: { creation_timestamp: Time; num_events_logged: number; events: EventReply[] };
}

interface SocketRef {
  socket_id: number;
  name: string;
}

/** A channel or a subchannel. */
export interface ChannelReply {
  ref: { channel_id: number; name: string };
  data: CallsReply & { target: string; state: { state: ConnectivityState } };
  subchannel_ref?: { subchannel_id: number }[];
  socket_ref?: SocketRef[];
}

export interface ServerReply {
  ref: { server_id: number };
  data: CallsReply;
  listen_socket: SocketRef[];
}

/** Each paging method fills one of these. */
export interface PageReply {
  channel: ChannelReply[];
  server: ServerReply[];
  socket_ref: SocketRef[];
}

interface AddressReply {
  tcpip_address?: { ip_address?: Uint8Array; port: number };
  uds_address?: { filename: string };
}

export interface SocketReply {
  ref: SocketRef;
  local: AddressReply | null;
  remote: AddressReply | null;
  remote_name?: string;
  security: {
    tls: {
      standard_name?: string;
      other_name?: string;
      local_certificate?: Uint8Array;
      remote_certificate?: Uint8Array;
    };
  } | null;
  data: {
    streams_started: number;
    streams_succeeded: number;
    streams_failed: number;
    messages_sent: number;
    messages_received: number;
    keep_alives_sent: number;
    last_local_stream_created_timestamp: Time;
    last_remote_stream_created_timestamp: Time;
    last_message_sent_timestamp: Time;
    last_message_received_timestamp: Time;
    local_flow_control_window: { value: number } | null;
    remote_flow_control_window: { value: number } | null;
  };
}

/** `childOf` gives our id for the entity that an event names, if that still exists. */
export function callsAndTrace(
  data: CallsReply,
  childOf: (event: EventReply) => number | undefined,
): CallCounts & { trace: Trace } {
  return {
    callsStarted: data.calls_started,
    callsSucceeded: data.calls_succeeded,
    callsFailed: data.calls_failed,
    lastCallStartedAt: epochMs(data.last_call_started_timestamp),
    trace: {
      createdAt: epochMs(data.trace.creation_timestamp),
      logged: data.trace.num_events_logged,
      events: data.trace.events.map((event) => ({
        at: epochMs(event.timestamp),
        severity: severities[event.severity] ?? "info",
        description: clip(event.description),
        childId: childOf(event),
      })),
    },
  };
}

const severities: Record<string, "warning" | "error"> = {
  CT_WARNING: "warning",
  CT_ERROR: "error",
};

export function socketCounts({ data }: SocketReply): SocketCounts {
  return {
    streamsStarted: data.streams_started,
    streamsSucceeded: data.streams_succeeded,
    streamsFailed: data.streams_failed,
    messagesSent: data.messages_sent,
    messagesReceived: data.messages_received,
    keepAlivesSent: data.keep_alives_sent,
    lastLocalStreamAt: epochMs(data.last_local_stream_created_timestamp),
    lastRemoteStreamAt: epochMs(data.last_remote_stream_created_timestamp),
    lastMessageSentAt: epochMs(data.last_message_sent_timestamp),
    lastMessageReceivedAt: epochMs(data.last_message_received_timestamp),
  };
}

export function socketDetails(socket: SocketReply): SocketDetails {
  const tls = socket.security?.tls;
  return {
    local: address(socket.local),
    remote: address(socket.remote),
    remoteName: socket.remote_name,
    tls: tls && {
      standardCipher: tls.standard_name,
      otherCipher: tls.other_name,
      localCertificate: tls.local_certificate,
      remoteCertificate: tls.remote_certificate,
    },
    // grpc-js names a window after the end that grants it, and channelz after the end that may send.
    localWindow: socket.data.remote_flow_control_window?.value,
    remoteWindow: socket.data.local_flow_control_window?.value,
  };
}

function address(reply: AddressReply | null): Address | undefined {
  if (reply?.uds_address) return { path: reply.uds_address.filename };
  if (!reply?.tcpip_address?.ip_address) return undefined;
  const { ip_address: bytes, port } = reply.tcpip_address;
  return { ip: formatIp(bytes), port };
}

function epochMs(time: Time): number {
  return time ? time.seconds * 1000 + time.nanos / 1e6 : 0;
}
