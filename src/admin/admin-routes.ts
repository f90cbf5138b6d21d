import type { ConnectRouter } from "@connectrpc/connect";
import type { UniversalHandler } from "@connectrpc/connect/protocol";
import { InsightService } from "../../gen/connectadmin/v1/insight_pb.ts";
import { Channelz } from "../../gen/grpc/channelz/v1/channelz_pb.ts";
import { Health as HealthService } from "../../gen/grpc/health/v1/health_pb.ts";
import { ServerReflection } from "../../gen/grpc/reflection/v1/reflection_pb.ts";
import { ServerReflection as ServerReflectionAlpha } from "../../gen/grpc/reflection/v1alpha/reflection_pb.ts";
import { layered, setLayer } from "../observe/layers.ts";
import { observe } from "../observe/router.ts";
import { processState } from "../registry/process-state.ts";
import { channelz } from "../services/channelz/service.ts";
import { type Health, HealthState } from "../services/health/health.ts";
import { healthService } from "../services/health/service.ts";
import type { InsightOptions } from "../services/insight/options.ts";
import { insightService } from "../services/insight/service.ts";
import { reflectionService } from "../services/reflection/service.ts";
import { type Closing, wakeAll } from "../services/waiting.ts";
import { textModeLayer } from "../protocol/text-mode.ts";
import { type Access, createGuard } from "./access.ts";
import { adminHandlers } from "./admin-handlers.ts";
import { type AdminService, adminServices } from "./admin-services.ts";
import { consoleHandlers, consolePath } from "./console-route.ts";
import { announceToken, consoleTokenIfPossible } from "./console-token.ts";
import { lifeCycleOf } from "./life-cycle.ts";

/** Options for {@linkcode adminRoutes}. */
export interface AdminRoutesOptions extends InsightOptions {
  /** Who may call. The default is a token that is minted once a process and printed to stderr. */
  access?: Access;
  /** With `access: "open"`, the host names that browsers may use beside localhost and IP addresses. */
  allowedHosts?: readonly string[];
  /**
   * The channelz server that this router belongs to. Routers of one name share one server. The
   * default is the server of the `serve` that made the router, or else `"default"`.
   */
  name?: string;
  /** The statuses to report, or false for no health service. The default is a new `createHealth()`. */
  health?: Health | false;
  /** False leaves out reflection. */
  reflection?: boolean;
  /** False leaves out the channelz service. Calls are still counted. */
  channelz?: boolean;
  /** False leaves out the Insight service. */
  insight?: boolean;
  /** Where the console is served, or false for nowhere. The default path is `"/_admin/"`. */
  console?: { path: string } | false;
}

/** The admin interface of one router. */
export interface Admin {
  /** The statuses that the health service reports. */
  readonly health: Health;
  /** The minted token. Undefined when `access` is set, and during a Worker's start-up. */
  readonly token: string | undefined;
  /** Shuts health down, ends the watches and stops counting. `serve` calls it as it closes. */
  close(): void;
}

/** For each router, the way to take its admin services off again, for when they are mounted anew. */
const unmounts = processState("unmounts", () => new WeakMap<ConnectRouter, () => void>());

/**
 * Adds the gRPC admin interface to a router: channelz, health, reflection, Insight, the console and
 * every registered admin service. It counts the calls of all the router's services, added before or
 * after, and lets each take gRPC-Web text. A service that the app mounts itself is left to the app.
 *
 * @example
 * ```ts
 * import { adminRoutes, connectFetchAdapter } from "connect-admin";
 *
 * const handler = connectFetchAdapter({
 *   routes(router) {
 *     adminRoutes(router, { access: { token: "a long random secret" } });
 *   },
 * });
 * ```
 */
export function adminRoutes(router: ConnectRouter, options: AdminRoutesOptions = {}): Admin {
  const guard = createGuard(options.access, options.allowedHosts);
  const pagePath = options.console === false ? undefined : consolePath(options.console?.path);
  const health = (options.health || new HealthState()) as HealthState;
  if (typeof health.declare !== "function") {
    throw new TypeError("health must be the result of createHealth(), or false");
  }
  const observation = observe(router, options.name);
  unmounts().get(router)?.();
  setLayer(router, "textMode", textModeLayer);

  const closing: Closing = { closed: false, waiters: new Set() };
  const services = chooseServices(router, options, health, closing);
  const state = layered(router);
  const own = new Set([
    ...adminHandlers(state, guard, closing, services),
    ...pagePath ? consoleHandlers(pagePath) : [],
  ]);
  state.onAdd = (added) => {
    const names = new Set(added.filter(isRpc).map(({ service }) => service.typeName));
    remove(router, (each) => own.has(each) && isRpc(each) && names.has(each.service.typeName));
    for (const name of names) health.declare(name);
  };
  const apps = [...router.handlers];
  router.handlers.push(...own);
  state.onAdd(apps);
  for (const { service } of services) health.declare(service.typeName);
  adminServices().mounts++;

  const shutDown = (): void => {
    closing.closed = true;
    health.shutdown();
    wakeAll(closing.waiters);
  };
  const close = (): void => {
    shutDown();
    observation.close();
  };
  const unmount = (): void => {
    remove(router, (each) => own.has(each));
    observation.close();
  };
  const lifeCycle = lifeCycleOf(router);
  const stopFollowing = lifeCycle.follow((phase) => {
    if (phase === "serving" && options.access === undefined) {
      announceToken(pagePath && (lifeCycle.baseUrl ?? "") + pagePath);
    } else if (phase === "draining") health.shutdown();
    else if (phase === "stopping") shutDown();
    else if (phase === "closed") close();
    // A `Health` of the app's stays as it is, for another try.
    else if (phase === "failed") unmount();
  });
  unmounts().set(router, () => {
    stopFollowing();
    unmount();
  });
  return {
    health,
    get token(): string | undefined {
      return options.access === undefined ? consoleTokenIfPossible() : undefined;
    },
    close,
  };
}

function chooseServices(
  router: ConnectRouter,
  options: AdminRoutesOptions,
  health: HealthState,
  closing: Closing,
): AdminService[] {
  const { registered } = adminServices();
  const extra = [...registered.values()];
  const reflection = reflectionService(() => ({
    services: router.handlers.filter(isRpc).map((handler) => handler.service),
    extraFiles: extra.flatMap(({ registry }) => [...registry ?? []].map((type) => type.file)),
  }));
  const builtIn = [
    [options.channelz, Channelz, channelz],
    [options.health, HealthService, healthService(health)],
    [options.insight, InsightService, insightService(closing)],
    [options.reflection, ServerReflection, reflection],
    [options.reflection, ServerReflectionAlpha, reflection],
  ] as const;
  return [
    ...builtIn.filter(([option, { typeName }]) => option !== false && !registered.has(typeName))
      .map(([, service, implementation]) => ({ service, implementation })),
    ...extra,
  ];
}

function isRpc(handler: UniversalHandler): boolean {
  return handler.protocolNames.length > 0;
}

function remove(router: ConnectRouter, unwanted: (handler: UniversalHandler) => boolean): void {
  router.handlers.splice(0, Infinity, ...router.handlers.filter((each) => !unwanted(each)));
}
