import { Code, ConnectError } from "@connectrpc/connect";
import type { Socket } from "node:net";
import { peerTextOf } from "../../observe/connection.ts";
import { formatAddress } from "../../registry/address.ts";
import type { Call } from "../../registry/calls.ts";
import { addChild, addSubchannel, removeChild, setState } from "../../registry/channels.ts";
import type { Channel, ConnectivityState } from "../../registry/entities.ts";
import { logEvent, type Severity } from "../../registry/trace.ts";
import { NodeSocket } from "../net/node-socket.ts";

export class ClientSocket extends NodeSocket {
  /** Whether new calls may go here. */
  usable = false;
}

/** What a call on a closed channel fails with. grpc-go uses the same code. */
export function closedError(): ConnectError {
  return new ConnectError("the channel is closed", Code.Canceled);
}

/**
 * The subchannel of an `openChannel`, and the state of both. It is told what happens to connections.
 */
export class Backend {
  /** Set when the channel has shut down and its grace is over. */
  isClosed = false;
  private created: Channel | undefined;
  private lastFailure: string | undefined;

  constructor(
    readonly channel: Channel,
    readonly url: string,
    readonly path: string | undefined,
  ) {}

  get sockets(): readonly ClientSocket[] {
    return this.created?.children as ClientSocket[] ?? [];
  }

  /** During the grace, only a call that began before it may still send its request. */
  refuses(call: Call | undefined): boolean {
    return this.isClosed || call === undefined && this.channel.state === "SHUTDOWN";
  }

  /** A connection is being made. */
  dialling(): void {
    if (!this.isReady()) this.enter("CONNECTING");
  }

  /** A connection was made, though perhaps not yet one that takes calls. */
  add(raw: Socket): ClientSocket {
    const { path, subchannel } = this;
    const socket = new ClientSocket(
      raw,
      path ? { local: { path: "" }, remote: { path } } : undefined,
    );
    addChild(subchannel, socket);
    return socket;
  }

  ready(socket: ClientSocket): void {
    socket.usable = true;
    this.enter("READY");
  }

  /** An attempt to connect failed. */
  failed(cause: string): void {
    if (this.isReady()) logEvent(this.subchannel.trace, "warning", `Cannot connect: ${cause}`);
    else this.enter("TRANSIENT_FAILURE", "error", cause);
  }

  /** A connection takes no more calls, or an attempt was given up. The next call connects anew. */
  lost(socket: ClientSocket | undefined, severity: Severity, cause: string): void {
    if (socket) socket.usable = false;
    if (!this.isReady()) this.enter("IDLE", severity, cause);
    else if (severity !== "info") logEvent(this.subchannel.trace, severity, cause);
  }

  remove(socket: ClientSocket): void {
    removeChild(this.subchannel, socket);
  }

  shutDown(): void {
    if (this.created) setState(this.created, "SHUTDOWN");
    setState(this.channel, "SHUTDOWN");
  }

  /** As in grpc-go, a subchannel counts the calls that reached one of its connections. */
  callPlaced(call: Call, socket: ClientSocket): void {
    if (call.socketId === 0) {
      this.subchannel.callsStarted++;
      this.subchannel.lastCallStartedAt = call.startedAt;
    }
    call.socketId = socket.id;
    call.peer = peerTextOf(socket);
  }

  callEnded(call: Call): void {
    if (call.socketId === 0) return;
    if (call.code === 0) this.subchannel.callsSucceeded++;
    else this.subchannel.callsFailed++;
  }

  /** Made at the first call, as in grpc-js. */
  private get subchannel(): Channel {
    if (this.created) return this.created;
    const { protocol, hostname, port } = new URL(this.url);
    const address = `${hostname}:${port || (protocol === "https:" ? 443 : 80)}`;
    const target = this.path ? formatAddress({ path: this.path }) : address;
    return this.created = addSubchannel(this.channel, target);
  }

  private isReady(): boolean {
    return this.sockets.some((socket) => socket.usable);
  }

  /**
   * gRFC A62: a channel stays in TRANSIENT_FAILURE while its subchannel tries again. So its trace
   * keeps the time when the trouble began, however many calls fail.
   */
  private enter(state: ConnectivityState, severity: Severity = "info", cause?: string): void {
    const { channel } = this;
    if (channel.state === "SHUTDOWN") return;
    setState(this.subchannel, state, severity, cause);
    if (channel.state !== "TRANSIENT_FAILURE" || state === "READY") {
      setState(channel, state, severity, cause);
    } else if (state === "TRANSIENT_FAILURE" && cause !== this.lastFailure) {
      logEvent(channel.trace, severity, `Still cannot connect: ${cause}`, this.subchannel.id);
    }
    if (state === "TRANSIENT_FAILURE") this.lastFailure = cause;
  }
}
