import type { Http2Session } from "node:http2";
import type { Server } from "node:net";
import type { Observation } from "../../observe/router.ts";
import { processState } from "../../registry/process-state.ts";
import { defaultServerName, holdNamedServer, type ServerHold } from "../../registry/servers.ts";
import { deferDestroy } from "../../runtime/deno-faults.ts";
import { followAppRequest } from "./app-request.ts";
import type { NodeRequest, NodeResponse } from "./node-http.ts";
import { nodeSockets } from "../net/node-socket.ts";
import { recordEvent, tapEvents } from "./server-events.ts";
import { ServerSockets } from "./server-sockets.ts";

/** Options for {@linkcode observeServer}. */
export interface ObserveServerOptions {
  /**
   * The channelz server that the sockets belong to: the `name` given to `adminRoutes` or
   * `observeRouter`. The default is `"default"`, as it is for them.
   */
  name?: string;
}

const watches = processState("nodeServers", () => new WeakMap<Server, Watch>());

/**
 * Shows the sockets of an http, https or http2 server in channelz, with a trace of its troubles, and
 * lets `peer` work for its calls. Observing a server twice counts once.
 *
 * @example
 * ```ts
 * import { createServer } from "node:http";
 * import { connectNodeAdapter } from "@connectrpc/connect-node";
 * import { adminRoutes } from "connect-admin";
 * import { observeServer } from "connect-admin/node";
 *
 * const server = createServer(connectNodeAdapter({ routes: (router) => adminRoutes(router) }));
 * observeServer(server);
 * ```
 */
export function observeServer(server: Server, options: ObserveServerOptions = {}): Observation {
  if (typeof server?.address !== "function" || typeof server.emit !== "function") {
    throw new TypeError(
      "observeServer takes an http, https or http2 server, such as fastify.server or the result " +
        "of Express's app.listen()",
    );
  }
  const watch = watches().get(server) ?? new Watch(server);
  watches().set(server, watch);
  watch.join(options.name ?? defaultServerName);
  let closed = false;
  return {
    close(): void {
      if (!closed) watch.leave();
      closed = true;
    },
  };
}

/** Its taps stay on the server for good, as other code may have wrapped them in turn. */
class Watch {
  private observers = 0;
  private name = "";
  /** Unset while nobody observes, and from when the server has closed until it listens again. */
  private active: { hold: ServerHold; sockets: ServerSockets } | undefined;

  constructor(private readonly server: Server) {
    tapEvents(server, (event, args) => this.see(event, args));
    const { close } = server;
    server.close = (callback) => {
      const address = this.active?.sockets.stopListening();
      if (address) this.active!.sockets.log("info", `Draining: stopped listening on ${address}`);
      return close.call(server, callback);
    };
  }

  join(name: string): void {
    if (this.observers > 0 && name !== this.name) {
      throw new TypeError(`cannot add this server to "${name}": it belongs to "${this.name}"`);
    }
    this.name = name;
    if (this.active === undefined) this.start();
    this.observers++;
  }

  leave(): void {
    if (--this.observers === 0) this.stop();
  }

  private see(event: string, args: unknown[]): void {
    if (event === "listening" && this.observers > 0) return this.start();
    if (this.active === undefined) return;
    recordEvent(this.active.sockets, this.server, event, args);
    if (event === "session") deferDestroy(args[0] as Http2Session);
    if (event === "request") followAppRequest(args[0] as NodeRequest, args[1] as NodeResponse);
    if (event !== "close") return;
    this.active.sockets.log("info", "Closed");
    this.stop();
  }

  private start(): void {
    if (this.active === undefined) {
      const hold = holdNamedServer(this.name);
      this.active = { hold, sockets: new ServerSockets(hold.server) };
    }
    const address = this.server.address();
    if (address) this.active.sockets.listening(address);
  }

  private stop(): void {
    if (this.active === undefined) return;
    const { hold, sockets } = this.active;
    this.active = undefined;
    sockets.stopListening();
    for (const socket of sockets.open) {
      sockets.remove(socket);
      nodeSockets().delete(socket.raw);
      if (socket.session) nodeSockets().delete(socket.session);
    }
    hold.release();
  }
}
