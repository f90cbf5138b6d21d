/**
 * The gRPC admin interface for Connect servers: channelz, health, reflection and a live console,
 * over gRPC, gRPC-Web and Connect at once. This entry uses web standards only, so it runs on Node,
 * Deno, Bun, Workers and in browsers.
 *
 * @example
 * ```ts
 * import { adminRoutes, connectFetchAdapter } from "connect-admin";
 *
 * const handler = connectFetchAdapter({
 *   routes(router) {
 *     adminRoutes(router);
 *   },
 * });
 * ```
 *
 * @module
 */
export type { Access, AccessCheck, AccessContext } from "./src/admin/access.ts";
export { type Admin, adminRoutes } from "./src/admin/admin-routes.ts";
export { type AdminServiceOptions, registerAdminService } from "./src/admin/admin-services.ts";
export type { AdminRoutesOptions } from "./src/admin/options.ts";
export {
  type Observation,
  observeRouter,
  type ObserveRouterOptions,
} from "./src/observe/router.ts";
export {
  type ObservedTransport,
  observeTransport,
  type ObserveTransportOptions,
} from "./src/observe/transport.ts";
export type {
  Address,
  CallCounts,
  ConnectivityState,
  SocketCounts,
  SocketDetails,
  Tls,
} from "./src/registry/entities.ts";
export {
  type ChannelSnapshot,
  type Identity,
  type ServerSnapshot,
  type Snapshot,
  snapshot,
  type SocketSnapshot,
} from "./src/registry/snapshot.ts";
export type { Severity, Trace, TraceEvent } from "./src/registry/trace.ts";
export { createHealth, type Health, type ServingStatus } from "./src/services/health/health.ts";
export type { InsightOptions } from "./src/services/insight/options.ts";
export type { CorsOptions } from "./src/protocol/cors.ts";
export { connectFetchAdapter, type ConnectFetchAdapterOptions } from "./src/fetch/adapter.ts";
