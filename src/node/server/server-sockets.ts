import type { ServerResponse } from "node:http";
import type { Http2Session, ServerHttp2Stream } from "node:http2";
import type { AddressInfo, Socket } from "node:net";
import type { Buffer } from "node:buffer";
import type { Connection } from "../../observe/connection.ts";
import { formatAddress } from "../../registry/address.ts";
import type { Address, Server, SocketDetails } from "../../registry/entities.ts";
import { registry } from "../../registry/registry.ts";
import { CountedSocket } from "../../registry/sockets.ts";
import { logEvent, type Severity } from "../../registry/trace.ts";
import { describeGoaway } from "../net/causes.ts";
import type { NodeRequest } from "./node-http.ts";
import { NodeSocket, nodeSockets } from "../net/node-socket.ts";

class ListenSocket extends CountedSocket {
  readonly name: string;

  constructor(readonly local: Address) {
    super();
    this.name = formatAddress(local);
  }

  details(): SocketDetails {
    return { local: this.local };
  }
}

/** A connection that a server accepted. */
export class ServerSocket extends NodeSocket implements Connection {
  /** The newest HTTP/1.1 response, until it ends. */
  response: ServerResponse | undefined;
  /** One listener for all its streams, made for the first. */
  private onStreamClose: (() => void) | undefined;

  constructor(raw: Socket, readonly listener: ServerSockets) {
    super(raw, listener.unix);
  }

  get socket(): this {
    return this;
  }

  streamStarted(): void {
    this.streamsStarted++;
    this.lastRemoteStreamAt = Date.now();
  }

  /** On HTTP/1.1, a stream is a request. */
  followResponse(response: ServerResponse): void {
    this.streamStarted();
    this.response = response;
    response.on("close", this.onStreamClose ??= responseListener(this));
  }

  followStream(stream: ServerHttp2Stream): void {
    this.streamStarted();
    stream.on("close", this.onStreamClose ??= streamListener(this));
  }
}

function responseListener(socket: ServerSocket): () => void {
  return function (this: ServerResponse): void {
    if (socket.response === this) socket.response = undefined;
    socket.streamEnded(this.writableFinished);
    socket.listener.onResponseEnd?.(socket);
  };
}

/** A14: a server's stream has succeeded once the server has ended it, whatever the status. */
function streamListener(socket: ServerSocket): () => void {
  return function (this: ServerHttp2Stream): void {
    const ended = this.sentTrailers !== undefined || this.headersSent && this.rstCode === 0;
    socket.streamEnded(ended && !this.aborted);
  };
}

/** The connection of a request, if its server is observed. */
export function socketOf(request: NodeRequest): ServerSocket | undefined {
  const key = "stream" in request ? request.stream.session : request.socket;
  return key && nodeSockets().get(key) as ServerSocket | undefined;
}

/** The sockets of one listener, kept in step with a channelz server. */
export class ServerSockets {
  unix: { local: Address; remote: Address } | undefined;
  onResponseEnd: ((socket: ServerSocket) => void) | undefined;
  private listenSocket: ListenSocket | undefined;

  constructor(private readonly server: Server) {}

  /** This listener's connections. It walks all of the server's, so it is for closing only. */
  get open(): ServerSocket[] {
    const all = this.server.sockets.all() as ServerSocket[];
    return all.filter(({ listener }) => listener === this);
  }

  log(severity: Severity, description: string): void {
    logEvent(this.server.trace, severity, description);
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
    session.emit = emitAndSeeGoaway;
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

/** One more kind of listener would cost each session 200 bytes. */
function emitAndSeeGoaway(this: Http2Session, ...args: unknown[]): boolean {
  if (args[0] === "goaway") logGoaway(this, args[1] as number, args[3] as Buffer | undefined);
  return Object.getPrototypeOf(this).emit.apply(this, args);
}

/** Every polite client leaves with NO_ERROR, which would push all else out of the trace. */
function logGoaway(session: Http2Session, code: number, data: Buffer | undefined): void {
  const socket = nodeSockets().get(session) as ServerSocket | undefined;
  if (code === 0 || socket === undefined) return;
  socket.listener.log("warning", `${socket.peerName} sent ${describeGoaway(code, data)}`);
}
