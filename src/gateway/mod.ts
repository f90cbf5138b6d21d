/**
 * A gRPC-Web gateway for any gRPC server. It needs no schema, and runs on Node and Deno.
 *
 * @example
 * ```ts
 * import { createServer } from "node:http";
 * import { createGateway } from "connect-admin/gateway";
 *
 * const server = createServer(createGateway({ backends: { "/": "127.0.0.1:50051" } }));
 * ```
 *
 * @module
 */
export type { CorsOptions } from "../protocol/cors.ts";
export type { AdminKind } from "./admin-methods.ts";
export type { GatewayBackend, NetworkBackend, StreamBackend } from "./backend.ts";
export { createGateway, type Gateway, type GatewayOptions } from "./gateway.ts";
