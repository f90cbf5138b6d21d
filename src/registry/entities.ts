/**
 * What channelz describes. Every time is in milliseconds since the epoch, and 0 means never or not
 * known.
 */
import type { Table } from "./table.ts";
import type { Trace } from "./trace.ts";

/** What every entity has. */
export interface Entity {
  /** A14: unique among all kinds, and never reused. */
  readonly id: number;
  /** A label for people. May be empty. */
  name: string;
  /** Brings the fields up to date, for an entity whose truth lives elsewhere. Readers call it. */
  refresh?(): void;
}

/** The calls of a server, channel or subchannel. */
export interface CallCounts {
  /** Calls that began. */
  callsStarted: number;
  /** Calls that ended with status OK. */
  callsSucceeded: number;
  /** Calls that ended in any other way. */
  callsFailed: number;
  /** When the latest call began, in milliseconds since the epoch; 0 if none has. */
  lastCallStartedAt: number;
}

export interface ServerEntity extends Entity, CallCounts {
  trace: Trace;
  listenSockets: SocketEntity[];
  /** Connections. Listen sockets are not among them. */
  sockets: Table<SocketEntity>;
  /** Set where the server refuses calls beyond a limit. */
  callLimit?: CallLimit;
  /** Set where the server's calls come from a Connect router. */
  routing?: Routing;
}

/** What a server's routers serve, and how much of their work can be seen. */
export interface Routing {
  /** Gives each method as "package.Service/Method". */
  listMethods(): string[];
  /** Services that were added before they could be watched for thrown errors. */
  readonly unwatchedServices: Set<string>;
  /** Whether a router runs under another library's adapter, which hides its interceptors. */
  hasForeignAdapter: boolean;
  /** The app's choice of `linkCalls`, if it made one. */
  linkCalls: boolean | undefined;
  /** Whether outgoing calls are tied to served calls, by that choice and by the runtime. */
  linksCalls(): boolean;
}

/** The state of `maxConcurrentCalls`. */
export interface CallLimit {
  readonly max: number;
  /** How many places are taken. */
  running: number;
  /** How many calls were refused, and when the latest was. */
  refused: number;
  lastRefusedAt: number;
}

/** gRPC's connectivity states. */
export type ConnectivityState = "IDLE" | "CONNECTING" | "READY" | "TRANSIENT_FAILURE" | "SHUTDOWN";

/** A channel or a subchannel: channelz gives both the same shape. */
export interface ChannelEntity extends Entity, CallCounts {
  target: string;
  /** Unset where the connection cannot be seen. */
  state: ConnectivityState | undefined;
  trace: Trace;
  /** Replaced, never changed in place, so that childless entities share one empty list. */
  children: readonly (ChannelEntity | SocketEntity)[];
}

/** One end of a socket. An IP address is text, and may be IPv4-mapped or carry a zone. */
export type Address = { ip: string; port: number } | { path: string } | { other: string };

/** The TLS session of a socket. */
export interface Tls {
  /** The cipher suite's IANA name, where the runtime tells it. */
  standardCipher?: string;
  /** The runtime's own name for the cipher suite. */
  otherCipher?: string;
  /** Our certificate, in DER. */
  localCertificate?: Uint8Array;
  /** The peer's certificate, in DER. */
  remoteCertificate?: Uint8Array;
}

/** The traffic on a socket. Times are in milliseconds since the epoch, and 0 means never. */
export interface SocketCounts {
  /** Streams that began. On HTTP/1.1, a stream is a request. */
  streamsStarted: number;
  /** Streams that ended in order, whatever their status. */
  streamsSucceeded: number;
  /** Streams that were reset or cut off. */
  streamsFailed: number;
  /** Whole messages written. */
  messagesSent: number;
  /** Whole messages read. */
  messagesReceived: number;
  /** HTTP/2 pings that this end sent. */
  keepAlivesSent: number;
  /** When this end last began a stream. */
  lastLocalStreamAt: number;
  /** When the peer last began a stream. */
  lastRemoteStreamAt: number;
  /** When a message was last written. */
  lastMessageSentAt: number;
  /** When a message was last read. */
  lastMessageReceivedAt: number;
}

/** What the runtime can tell of a socket when asked. */
export interface SocketDetails {
  /** This end's address. */
  local?: Address;
  /** The peer's address. */
  remote?: Address;
  /** The name by which the peer was dialled. */
  remoteName?: string;
  /** Set on a TLS connection. */
  tls?: Tls;
  /** Channelz's `local_flow_control_window`, in bytes. */
  localWindow?: number;
  /** Channelz's `remote_flow_control_window`, in bytes. */
  remoteWindow?: number;
  /** Socket options by name. */
  options?: Record<string, string>;
}

export interface SocketEntity extends Entity, SocketCounts {
  /** Read on demand, so that an idle socket holds no copy of its addresses and certificates. */
  details(): SocketDetails;
  /** Since when the peer has sent nothing, not even the answer to a ping. Unset while it answers. */
  silentSince?: number;
  /** How many streams the peer allows at once. Set once a call has had to wait for one. */
  streamLimit?: number;
}
