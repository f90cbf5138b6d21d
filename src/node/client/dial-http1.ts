import { ConnectError } from "@connectrpc/connect";
import * as http from "node:http";
import * as https from "node:https";
import type { Socket } from "node:net";
import { setImmediate } from "node:timers";
import { skipEmptyWrites } from "../../runtime/deno-faults.ts";
import { type Backend, type ClientSocket, closedError } from "./backend.ts";
import { callBeingSent } from "./call-link.ts";
import { describeError } from "../net/causes.ts";
import { ClientStream } from "./client-stream.ts";
import { destroySocket } from "../net/node-socket.ts";
import { isTls } from "../net/socket-details.ts";

/** How `http.request` asks an agent for a socket. */
interface Agent extends http.Agent {
  addRequest(request: http.ClientRequest, ...rest: unknown[]): void;
}

/** Stands before an HTTP/1.1 agent, and tells a `Backend` what becomes of its connections. */
export class Http1Dialler {
  private readonly agent: Agent;
  private readonly requests = new Set<http.ClientRequest>();
  private readonly sockets = new WeakMap<Socket, ClientSocket>();

  /** Without the app's agent, the channel has its own, with the settings of Node's global one. */
  constructor(
    private readonly backend: Backend,
    private readonly options: http.RequestOptions = {},
  ) {
    const { Agent } = new URL(backend.url).protocol === "https:" ? https : http;
    const { agent } = options;
    this.agent = (agent || new Agent({ keepAlive: agent !== false, timeout: 5000 })) as Agent;
  }

  transportOptions(): object {
    const agent: Agent = Object.create(this.agent);
    agent.addRequest = (request, ...rest) => {
      this.watchRequest(request);
      this.agent.addRequest(request, ...rest);
    };
    const { path } = this.backend;
    return { nodeOptions: { ...this.options, ...path && { socketPath: path }, agent } };
  }

  close(): void {
    for (const request of this.requests) request.destroy(closedError());
    if (this.agent !== this.options.agent) this.agent.destroy();
  }

  private watchRequest(request: http.ClientRequest): void {
    const { backend } = this;
    const call = callBeingSent();
    if (backend.refuses(call)) throw closedError();
    skipEmptyWrites(request);
    const counted = new ClientStream(request, call, request.getHeader("content-type"));
    let socket: ClientSocket | undefined;
    const begin = (raw: Socket): void => {
      if (backend.isClosed) return;
      socket = this.sockets.get(raw) ?? this.watchSocket(raw);
      counted.begin(backend, socket, request.method);
    };
    const fail = (error: Error): void => {
      // Connect destroys the request with its own error when the call is cancelled or times out.
      if (error instanceof ConnectError) {
        if (!socket && this.requests.size === 1) backend.lost(undefined, "info", "no call waits");
      } else if (!socket) backend.failed(describeError(error));
      else if (socket.usable) backend.lost(socket, "warning", describeError(error));
    };
    this.requests.add(request);
    backend.dialling();
    request.on("socket", (raw) => {
      // Deno gives a request a second socket if its first turns out to be dead.
      socket = undefined;
      if (!raw.connecting) begin(raw);
      else raw.prependOnceListener(isTls(raw) ? "secureConnect" : "connect", () => begin(raw));
    });
    request.on("response", (response) => {
      counted.responded(response.statusCode);
      counted.tapResponse(response, () => response.complete);
      response.on("error", fail);
    });
    request.on("error", fail);
    request.on("close", () => {
      this.requests.delete(request);
      counted.closed();
    });
  }

  private watchSocket(raw: Socket): ClientSocket {
    const { backend } = this;
    const socket = backend.add(raw);
    this.sockets.set(raw, socket);
    backend.ready(socket);
    // A call that is cancelled as its response ends leaves an error that nobody else listens for.
    raw.on("error", destroySocket);
    // A request hears of a lost socket a tick after the socket closes, and knows more of the cause.
    raw.on("close", () =>
      setImmediate(() => {
        // HTTP/1.1 closes a connection to cancel a call, and once it has been idle for some seconds.
        if (socket.usable) backend.lost(socket, "info", "an HTTP/1.1 connection ended");
        backend.remove(socket);
        if ([...this.requests].some((each) => each.socket?.connecting)) backend.dialling();
      }));
    return socket;
  }
}
