import * as http from "node:http";
import * as https from "node:https";
import type { Socket } from "node:net";
import { setImmediate } from "node:timers";
import { describeError } from "./causes.ts";
import { destroySocket } from "./node-socket.ts";
import type {
  Connections,
  ConnectionWatcher,
  OutgoingHead,
  OutgoingRequest,
  ResponseFollower,
  WireTap,
} from "./outgoing.ts";
import { isTls } from "./socket-details.ts";

/** The HTTP/1.1 connections to one server, which an agent of Node's keeps. */
export class Http1Pool implements Connections {
  private readonly agent: http.Agent;
  private readonly client: typeof http | typeof https;
  private readonly requests = new Set<http.ClientRequest>();
  /** The connections that the watcher knows, and whether it believes that each takes requests. */
  private readonly usable = new WeakMap<Socket, boolean>();
  private closedBy: Error | undefined;

  /** With no agent in `options`, the pool has its own, with the settings of Node's global one. */
  constructor(
    private readonly origin: string,
    private readonly options: https.RequestOptions = {},
    private readonly watcher?: ConnectionWatcher,
  ) {
    const { agent } = options;
    this.client = /^https/i.test(origin) ? https : http;
    this.agent = agent as http.Agent ||
      new this.client.Agent({ keepAlive: agent !== false, timeout: 5000 });
  }

  send(head: OutgoingHead, given: ResponseFollower, tap?: WireTap): OutgoingRequest {
    const { options, agent, watcher } = this;
    if (this.closedBy) throw this.closedBy;
    const headers = { ...options.headers, ...head.headers };
    const { method } = head;
    const request = this.client.request(this.origin + head.target, {
      ...options,
      agent,
      method,
      headers,
    });
    let follower: ResponseFollower | undefined = given;
    let response: http.IncomingMessage | undefined;
    let socket: Socket | undefined;
    /** Chunks that were written before there was a connection to count them for. */
    const early: Uint8Array[] = [];

    const release = (isWhole: boolean): ResponseFollower | undefined => {
      const told = follower;
      follower = undefined;
      if (told && socket) tap?.closed(isWhole);
      this.requests.delete(request);
      if (!isWhole || !request.writableEnded) request.destroy();
      return told;
    };
    const begin = (raw: Socket): void => {
      if (follower === undefined) return;
      this.watch(socket = raw);
      tap?.placed(raw);
      for (const chunk of early.splice(0)) tap!.sent(chunk);
    };
    const fail = (cause: Error): void => {
      if (follower === undefined) return;
      if (!socket) watcher?.failed(describeError(cause));
      else this.retire(socket, false, describeError(cause));
      release(false)!.failed({ kind: "lost", cause: this.closedBy ?? cause });
    };
    this.requests.add(request);
    watcher?.dialling();
    request.on("error", fail).on("drain", () => follower?.drained()).on("socket", (raw) => {
      // Deno gives a request a second socket if its first turns out to be dead.
      if (socket) tap?.closed(false);
      socket = undefined;
      if (!raw.connecting) begin(raw);
      else raw.prependOnceListener(isTls(raw) ? "secureConnect" : "connect", () => begin(raw));
    }).on("response", (incoming) => {
      response = incoming.on("error", fail).on("data", (chunk) => {
        if (follower) tap?.received(chunk);
        follower?.data(chunk);
      }).on("end", () => release(true)?.ended(incoming.trailers));
      tap?.responded(incoming.statusCode!);
      follower?.responded(incoming.statusCode!, incoming.headers, false);
    }).flushHeaders();
    return {
      write(chunk): boolean {
        if (follower === undefined) return true;
        if (socket) tap?.sent(chunk);
        else if (tap) early.push(chunk);
        // On Deno 2.9.3 an empty write to a TLS socket fails, and an empty Connect message is one.
        return chunk.length === 0 || request.write(chunk);
      },
      end: () => void (follower && request.end()),
      cancel: () => {
        if (release(false) && !socket && this.requests.size === 0) {
          watcher?.retired(undefined, true, "no call waits");
        }
      },
      pause: () => void response?.pause(),
      resume: () => void response?.resume(),
    };
  }

  close(reason: Error): void {
    this.closedBy = reason;
    for (const request of this.requests) request.destroy(reason);
    if (this.agent !== this.options.agent) this.agent.destroy();
  }

  private watch(raw: Socket): void {
    const { watcher } = this;
    if (this.usable.has(raw)) return;
    this.usable.set(raw, true);
    watcher?.connected(raw);
    watcher?.ready(raw);
    // A call that is cancelled as its response ends leaves an error that nobody else listens for.
    raw.on("error", destroySocket);
    // A request hears of a lost socket a tick after the socket closes, and knows more of the cause.
    raw.on("close", () =>
      setImmediate(() => {
        // HTTP/1.1 closes a connection to cancel a call, and once it has been idle for some seconds.
        this.retire(raw, true, "an HTTP/1.1 connection ended");
        watcher?.closed(raw);
        if ([...this.requests].some((each) => each.socket?.connecting)) watcher?.dialling();
      }));
  }

  private retire(raw: Socket, isOrderly: boolean, cause: string): void {
    if (this.usable.get(raw)) this.watcher?.retired(raw, isOrderly, cause);
    this.usable.set(raw, false);
  }
}
