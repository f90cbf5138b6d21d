/**
 * Joins `@grpc/grpc-js`, an optional peer dependency, to Connect: its channels and servers in the
 * same channelz, a Connect transport over its channels, and its servers behind the gateway.
 *
 * @example
 * ```ts
 * import { observeGrpcJs } from "connect-admin/grpc-js";
 *
 * observeGrpcJs();
 * ```
 *
 * @module
 */
export type { StreamBackend } from "../gateway/backend.ts";
export type { GrpcJsModule } from "./channelz-module.ts";
export { inProcessBackend } from "./in-process-backend.ts";
export { observeGrpcJs } from "./observe-grpc-js.ts";
export {
  createGrpcJsTransport,
  type GrpcJsTransport,
  type GrpcJsTransportOptions,
} from "./transport.ts";
