/**
 * The generated descriptors and types of the admin services, for typed clients. Each service's
 * messages are in a namespace, because the schemas reuse names.
 *
 * @example
 * ```ts
 * import { createClient, type Transport } from "@connectrpc/connect";
 * import { Channelz, type channelz } from "connect-admin/schemas";
 *
 * async function servers(transport: Transport): Promise<channelz.Server[]> {
 *   return (await createClient(Channelz, transport).getServers({})).server;
 * }
 * ```
 *
 * @module
 */
export { InsightService } from "../gen/connectadmin/v1/insight_pb.ts";
export { ClientStatusDiscoveryService } from "../gen/envoy/service/status/v3/csds_pb.ts";
export { Channelz } from "../gen/grpc/channelz/v1/channelz_pb.ts";
export { Health } from "../gen/grpc/health/v1/health_pb.ts";
export { ServerReflection } from "../gen/grpc/reflection/v1/reflection_pb.ts";

/** The messages of `connectadmin.v1`. */
export * as insight from "../gen/connectadmin/v1/insight_pb.ts";
/** The messages of `envoy.service.status.v3`. */
export * as csds from "../gen/envoy/service/status/v3/csds_pb.ts";
/** The messages and statuses of `envoy.admin.v3` that CSDS uses. */
export * as configDump from "../gen/envoy/admin/v3/config_dump_shared_pb.ts";
/** The messages of `grpc.channelz.v1`. */
export * as channelz from "../gen/grpc/channelz/v1/channelz_pb.ts";
/** The messages of `grpc.health.v1`. */
export * as health from "../gen/grpc/health/v1/health_pb.ts";
/** The messages of `grpc.reflection.v1`. */
export * as reflection from "../gen/grpc/reflection/v1/reflection_pb.ts";
/** The service and messages of `grpc.reflection.v1alpha`. */
export * as reflectionV1alpha from "../gen/grpc/reflection/v1alpha/reflection_pb.ts";
