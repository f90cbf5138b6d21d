/**
 * Servers and client channels whose connections show in channelz. This entry runs on Node, Deno and
 * Bun, and needs `@connectrpc/connect-node`.
 *
 * @example
 * ```ts
 * import { adminRoutes } from "connect-admin";
 * import { serve } from "connect-admin/node";
 *
 * await using server = await serve({
 *   listen: { port: 0 },
 *   routes: (router) => adminRoutes(router),
 * });
 * ```
 *
 * @module
 */
export type { OpenChannelOptions } from "./client/channel-options.ts";
export type { ConnectionLimitOptions } from "./server/connection-limits.ts";
export type { CloseOptions } from "./server/shutdown.ts";
export type { ListenAddress, ListenOptions } from "./server/listen-options.ts";
export type { NodeRequest, NodeResponse } from "./server/node-http.ts";
export { observeServer, type ObserveServerOptions } from "./server/observe-server.ts";
export { type Channel, openChannel } from "./client/open-channel.ts";
export type { PeerIdentity } from "./server/identity.ts";
export { type Peer, peer } from "./server/peer.ts";
export { serve, type ServeOptions, type Server } from "./server/serve.ts";
