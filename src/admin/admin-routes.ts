import type { ConnectRouter } from "@connectrpc/connect";
import type { UniversalHandler } from "@connectrpc/connect/protocol";
import { layered, setLayer } from "../observe/layers.ts";
import { observe } from "../observe/router.ts";
import { textModeLayer } from "../protocol/text-mode.ts";
import { processState } from "../registry/process-state.ts";
import { type Health, HealthState } from "../services/health/health.ts";
import { insightSettings } from "../services/insight/options.ts";
import { type Closing, wakeAll } from "../services/waiting.ts";
import { createGuard } from "./access.ts";
import { adminHandlers } from "./admin-handlers.ts";
import { adminServices } from "./admin-services.ts";
import { chooseServices } from "./built-in-services.ts";
import { consoleHandlers, consolePath } from "./console-route.ts";
import { announceToken, consoleTokenIfPossible } from "./console-token.ts";
import { healthHandler, healthPathOf } from "./health-route.ts";
import { lifeCycleOf } from "./life-cycle.ts";
import { type AdminRoutesOptions, checkOptions } from "./options.ts";
import { isRpc } from "./plain-route.ts";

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
 * Under another library's adapter, call it before you add your services. It cannot see what the
 * handlers of earlier ones throw.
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
  const { access, interceptors } = options;
  const lifeCycle = lifeCycleOf(router);
  checkOptions(options);
  const guard = createGuard(access, options.allowedHosts, lifeCycle.settings?.cors);
  const pagePath = options.console === false ? undefined : consolePath(options.console?.path);
  const healthPath = healthPathOf(options.health === false ? false : options.healthPath, pagePath);
  const insight = insightSettings(
    options,
    access === "open",
    lifeCycle.settings?.requestPathPrefix,
  );
  const health = (options.health || new HealthState()) as HealthState;
  const observation = observe(router, options.name);
  observation.server.routing!.linkCalls = options.linkCalls ??
    observation.server.routing!.linkCalls;
  unmounts().get(router)?.();
  setLayer(router, "textMode", textModeLayer);

  const closing: Closing = { closed: false, waiters: new Set() };
  const services = chooseServices(router, options, { health, closing, insight });
  const removeHandlers = addHandlers(router, health, [
    ...adminHandlers({ router: layered(router), guard, closing, interceptors }, services),
    ...healthPath ? [healthHandler(healthPath, health)] : [],
  ], pagePath ? consoleHandlers(pagePath) : []);
  for (const { service } of services) health.declare(service.typeName);
  adminServices().mounts++;

  function shutDown(): void {
    closing.closed = true;
    health.shutdown();
    wakeAll(closing.waiters);
  }
  function close(): void {
    shutDown();
    observation.close();
  }
  function unmount(): void {
    removeHandlers();
    observation.close();
  }
  const stopFollowing = lifeCycle.follow((phase) => {
    if (phase === "serving" && access === undefined) {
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
      return access === undefined ? consoleTokenIfPossible() : undefined;
    },
    close,
  };
}

/**
 * Adds our handlers, and returns the way to remove them. Those in `yielding` give way to a service of
 * the same name that the app adds, before or after. Each of the app's services gets a health status.
 */
function addHandlers(
  router: ConnectRouter,
  health: HealthState,
  yielding: UniversalHandler[],
  fixed: UniversalHandler[],
): () => void {
  const remove = (unwanted: UniversalHandler[]): void => {
    router.handlers.splice(
      0,
      Infinity,
      ...router.handlers.filter((each) => !unwanted.includes(each)),
    );
  };
  const onAdd = layered(router).onAdd = (added) => {
    const names = new Set(added.filter(isRpc).map(({ service }) => service.typeName));
    remove(yielding.filter(({ service }) => names.has(service.typeName)));
    for (const name of names) health.declare(name);
  };
  const earlier = [...router.handlers];
  router.handlers.push(...yielding, ...fixed);
  onAdd(earlier);
  return () => remove([...yielding, ...fixed]);
}
