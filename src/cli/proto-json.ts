import { type DescMessage, type JsonValue, type MessageShape, toJson } from "@bufbuild/protobuf";
import { createClient, type Transport } from "@connectrpc/connect";
import {
  ClientStatusDiscoveryService,
  ClientStatusResponseSchema,
} from "../../gen/envoy/service/status/v3/csds_pb.ts";
import { anyRegistry } from "../envoy/registry.ts";
import { sanitize } from "../envoy/sanitize.ts";
import type { ServiceHealth } from "../inspect/health.ts";

/** ProtoJSON with secrets redacted, on which an unknown `Any` does not fail. */
export function protoJson<Desc extends DescMessage>(
  type: Desc,
  message: MessageShape<Desc>,
): JsonValue {
  return toJson(type, sanitize(type, message), { registry: anyRegistry() });
}

/** Gives the target's ClientStatusResponse as ProtoJSON. */
export async function readCsds(transport: Transport): Promise<JsonValue> {
  const client = createClient(ClientStatusDiscoveryService, transport);
  return protoJson(ClientStatusResponseSchema, await client.fetchClientStatus({}));
}

/** Writes statuses as the ProtoJSON of a HealthListResponse. */
export function healthJson(statuses: ServiceHealth[]): JsonValue {
  return {
    statuses: Object.fromEntries(statuses.map(({ service, status }) => [service, { status }])),
  };
}
