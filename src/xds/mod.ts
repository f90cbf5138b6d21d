/**
 * xDS for Connect clients, and CSDS (gRFC A40) to show the config that they use. The xDS client is
 * that of `@grpc/grpc-js-xds`, an optional peer dependency, as is `@grpc/grpc-js`.
 *
 * @example
 * ```ts
 * import { enableXds } from "connect-admin/xds";
 *
 * enableXds();
 * ```
 *
 * @module
 */
export { enableXds } from "./enable-xds.ts";
