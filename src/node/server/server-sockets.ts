import type { ServerResponse } from "node:http";
import type { Http2Session, ServerHttp2Stream } from "node:http2";
import type { AddressInfo, Socket } from "node:net";
import type { Buffer } from "node:buffer";
import type { CallerConnection } from "../../observe/connection.ts";
import { addressText } from "../../registry/address.ts";
import type { Address, ServerEntity, SocketDetails } from "../../registry/entities.ts";
import { registry } from "../../registry/registry.ts";
import { CountedSocket } from "../../registry/sockets.ts";
import { logEvent, logRepeated, type Severity } from "../../registry/trace.ts";
import { describeGoaway } from "../net/causes.ts";
import type { NodeRequest } from "./node-http.ts";
import { NodeSocket, nodeSockets } from "../net/node-socket.ts";
import type { StreamWindow } from "../net/windows.ts";
import { identityNameOf } from "./identity.ts";

class ListenSocket extends CountedSocket {
  readonly name: string;

  constructor(readonly local: Address) {
    super();
    this.name = addressText(local);
  }

  details(): SocketDetails {
    return { local: this.local };
  }
}

/** A connection that a server accepted. */
export class ServerSocket extends NodeSocket implements CallerConnection {
  /** By `performance.now()`. It is set only where idle time is limited. */
  declare idleSince?: number;
  /** Made once the connection has more streams than the widest window allows. */
  declare window?: StreamWindow;
  caller: CallerConnection["caller"];
  /** The newest HTTP/1.1 response, until it ends. */
  private response: ServerResponse | undefined;
  private isRetiring = false;
  /** One listener for all its streams, made for the first. */
  private onStreamClose: (() => void) | undefined;

  constructor(raw: Socket, readonly listener: ServerSockets) {
    super(raw, listener.unix);
  }

  get socket(): this {
    return this;
  }

  get identity(): string {
    return identityNameOf(this.raw);
  }

  /** On HTTP/1.1, a stream is a request. */
  followResponse(response: ServerResponse): void {
    this.streamStarted();
    this.response = response;
    if (this.isRetiring) response.shouldKeepAlive = false;
    response.on("close", this.onStreamClose ??= responseListener(this));
  }

  followStream(stream: ServerHttp2Stream): void {
    this.streamStarted();
    this.listener.streamRules?.opened(this);
    stream.on("close", this.onStreamClose ??= streamListener(this));
  }

  responseClosed(response: ServerResponse): void {
    if (this.response === response) this.response = undefined;
    this.streamEnded(response.writableFinished);
    if (this.isRetiring && this.openStreams === 0) this.raw.end();
  }

  override streamEnded(succeeded: boolean): void {
    super.streamEnded(succeeded);
    if (this.idleSince !== undefined) this.idleSince = performance.now();
  }

  /**
   * Tells the peer to send no more requests here. HTTP/1.1 can say so only in a response, so an idle
   * connection waits for its next one: closing it now could cross a request that is on its way.
   */
  retire(): void {
    this.isRetiring = true;
    if (this.session) this.session.close();
    else if (this.response) this.response.shouldKeepAlive = false;
  }

  /** Closes the connection now if it is idle, and otherwise after its last request. */
  closeWhenIdle(): void {
    this.retire();
    if (!this.session && !this.response) this.raw.destroy();
  }

  private streamStarted(): void {
    this.streamsStarted++;
    this.lastRemoteStreamAt = Date.now();
  }
}

function responseListener(socket: ServerSocket): () => void {
  return function (this: ServerResponse): void {
    socket.responseClosed(this);
  };
}

/** A14: a server's stream has succeeded once the server has ended it, whatever the status. */
function streamListener(socket: ServerSocket): () => void {
  return function (this: ServerHttp2Stream): void {
    const ended = this.sentTrailers !== undefined || this.headersSent && this.rstCode === 0;
    socket.streamEnded(ended && !this.aborted);
    // When a session ends, Node gives all its streams a reset code too.
    if (this.rstCode && !socket.session!.destroyed) socket.listener.streamRules?.reset(socket);
  };
}

/** The connection of a request, if its server is observed. */
export function socketOf(request: NodeRequest): ServerSocket | undefined {
  if ("stream" in request) return socketOfSession(request.stream.session);
  return nodeSockets().get(request.socket) as ServerSocket | undefined;
}

export function socketOfSession(session: Http2Session | undefined): ServerSocket | undefined {
  return session && nodeSockets().get(session) as ServerSocket | undefined;
}

/** What `serve` does about the streams of its HTTP/2 connections. An observer does nothing. */
export interface StreamRules {
  opened(socket: ServerSocket): void;
  reset(socket: ServerSocket): void;
}

/** The sockets of one listener, kept in step with a channelz server. */
export class ServerSockets {
  unix: { local: Address; remote: Address } | undefined;
  private listenSocket: ListenSocket | undefined;

  constructor(private readonly server: ServerEntity, readonly streamRules?: StreamRules) {}

  /** This listener's connections. It walks all of the server's, so it is for closing only. */
  get open(): ServerSocket[] {
    const all = this.server.sockets.all() as ServerSocket[];
    return all.filter(({ listener }) => listener === this);
  }

  log(severity: Severity, description: string): void {
    logEvent(this.server.trace, severity, description);
  }

  /** Logs an event that peers can cause again and again. Events of one `kind` fold into one. */
  logRepeated(kind: string, severity: Severity, description: string): void {
    logRepeated(this.server.trace, kind, severity, description);
  }

  listening(address: AddressInfo | string): void {
    if (this.listenSocket) return;
    const isUnix = typeof address === "string";
    const local = isUnix ? { path: address } : { ip: address.address, port: address.port };
    this.unix = isUnix ? { local, remote: { path: "" } } : undefined;
    this.server.listenSockets.push(this.listenSocket = new ListenSocket(local));
    this.log("info", `Listening on ${this.listenSocket.name}`);
  }

  /** Returns the address that it listened on, if it did. */
  stopListening(): string | undefined {
    const { server, listenSocket } = this;
    if (listenSocket === undefined) return undefined;
    this.listenSocket = undefined;
    server.listenSockets = server.listenSockets.filter((each) => each !== listenSocket);
    registry().sockets.delete(listenSocket.id);
    return listenSocket.name;
  }

  /** The entity of a connection, which is made if it is new and still open. */
  accept(raw: Socket): ServerSocket | undefined {
    const known = nodeSockets().get(raw);
    if (known || raw.destroyed) return known as ServerSocket | undefined;
    const socket = new ServerSocket(raw, this);
    nodeSockets().set(raw, socket);
    this.server.sockets.add(socket);
    raw.on("close", onClose);
    return socket;
  }

  acceptSession(session: Http2Session, raw: Socket): ServerSocket | undefined {
    const socket = this.accept(raw);
    if (socket === undefined) return undefined;
    socket.carry(session);
    // A listener of one more kind would grow the session's table of them by 190 bytes.
    if (!Object.hasOwn(session, "emit")) session.emit = emitOfSession;
    else session.on("goaway", (code, _lastStreamId, data) => logGoaway(session, code, data));
    return socket;
  }

  remove(socket: ServerSocket): void {
    this.server.sockets.delete(socket.id);
    registry().sockets.delete(socket.id);
  }
}

function onClose(this: Socket): void {
  const socket = nodeSockets().get(this) as ServerSocket | undefined;
  socket?.listener.remove(socket);
}

function emitOfSession(this: Http2Session, event: string | symbol, ...args: unknown[]): boolean {
  if (event === "goaway") logGoaway(this, args[0] as number, args[2] as Buffer | undefined);
  return Object.getPrototypeOf(this).emit.call(this, event, ...args);
}

/** Every polite client leaves with NO_ERROR, which is no news. */
function logGoaway(session: Http2Session, code: number, data: Buffer | undefined): void {
  const socket = socketOfSession(session);
  if (code === 0 || socket === undefined) return;
  const text = `${socket.peerName} sent ${describeGoaway(code, data)}`;
  socket.listener.logRepeated("goaway", "warning", text);
}
