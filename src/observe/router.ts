import type { ConnectRouter } from "@connectrpc/connect";
import type { Routing, ServerEntity } from "../registry/entities.ts";
import { processState } from "../registry/process-state.ts";
import { defaultServerName, holdNamedServer, type ServerHold } from "../registry/servers.ts";
import { linksCalls } from "./call-context.ts";
import { countingLayer } from "./counting-layer.ts";
import { layered, setLayer } from "./layers.ts";
import { holdMonitor } from "./process-monitor.ts";
import { methodKey } from "./traffic.ts";

/** Options for {@linkcode observeRouter}. */
export interface ObserveRouterOptions {
  /**
   * The channelz server that the calls count for. Routers of one name share one server. The default
   * is the server of the `serve` that made the router, or else `"default"`.
   */
  name?: string;
}

/** Something that is being observed. */
export interface Observation {
  /** Stops. The channelz server goes once nothing else belongs to it. */
  close(): void;
}

interface ObservedRouter {
  hold: ServerHold;
  /** The name that was asked for, if any was. */
  name: string | undefined;
  observers: number;
  releaseMonitor(): void;
}

const routers = processState("observed", () => new WeakMap<ConnectRouter, ObservedRouter>());
const routersOfServers = processState(
  "routers",
  () => new WeakMap<ServerEntity, ConnectRouter[]>(),
);

/**
 * Counts every call on a router, for an app whose admin services live on another port. Services may
 * be added before or after, and observing a router twice counts each call once.
 *
 * @example
 * ```ts
 * import { createConnectRouter } from "@connectrpc/connect";
 * import { observeRouter } from "connect-admin";
 *
 * const router = createConnectRouter();
 * observeRouter(router, { name: "api" });
 * ```
 */
export function observeRouter(
  router: ConnectRouter,
  options: ObserveRouterOptions = {},
): Observation {
  const { close } = observe(router, options.name);
  return { close };
}

/**
 * `unnamed` gives the server for as long as no observer names one. So `server` may change until
 * `routes(router)` has returned.
 */
export function observe(
  router: ConnectRouter,
  name: string | undefined,
  unnamed: () => ServerHold = () => holdNamedServer(defaultServerName),
): Observation & { readonly server: ServerEntity } {
  layered(router);
  const known = routers().get(router);
  if (known?.name !== undefined && name !== undefined && known.name !== name) {
    throw new TypeError(
      `cannot count this router for the server "${name}": it belongs to "${known.name}"`,
    );
  }
  const observed = known ??
    {
      hold: name === undefined ? unnamed() : holdNamedServer(name),
      name,
      observers: 0,
      releaseMonitor: holdMonitor(),
    };
  if (name !== undefined && observed.name === undefined) {
    const hold = holdNamedServer(name);
    observed.hold.release();
    Object.assign(observed, { hold, name });
  }
  observed.observers++;
  routers().set(router, observed);
  describeRouting(observed.hold.server, router);
  setLayer(router, "observe", countingLayer(observed.hold.server));

  let closed = false;
  return {
    get server(): ServerEntity {
      return observed.hold.server;
    },
    close(): void {
      if (closed) return;
      closed = true;
      if (--observed.observers > 0) return;
      setLayer(router, "observe", undefined);
      routers().delete(router);
      observed.hold.release();
      observed.releaseMonitor();
    },
  };
}

/** Tells the server what the router serves, and what of its work cannot be seen. */
function describeRouting(server: ServerEntity, router: ConnectRouter): void {
  const { isOwn, unwatched } = layered(router);
  const routing = server.routing ??= createRouting(server);
  routing.hasForeignAdapter ||= !isOwn;
  for (const { service } of unwatched) routing.unwatchedServices.add(service.typeName);
  const routers = routersOfServers().get(server) ?? [];
  // An app that makes a router for each request would otherwise have all of them kept.
  if (!routers.includes(router)) routersOfServers().set(server, [...routers.slice(-7), router]);
}

function createRouting(server: ServerEntity): Routing {
  return {
    listMethods: () =>
      routersOfServers().get(server)!.flatMap(({ handlers }) => handlers)
        .filter(({ protocolNames }) => protocolNames.length > 0)
        .map(({ method }) => methodKey("server", method).name),
    unwatchedServices: new Set(),
    hasForeignAdapter: false,
    linkCalls: undefined,
    linksCalls: () => linksCalls(server),
  };
}
