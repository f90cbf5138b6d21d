import type { ConnectError } from "@connectrpc/connect";
import type { Insight } from "../../../gen/connectadmin/v1/insight_pb.ts";
import type { ClientStatusResponse } from "../../../gen/envoy/service/status/v3/csds_pb.ts";
import type { HealthListResponse } from "../../../gen/grpc/health/v1/health_pb.ts";
import type { Graph } from "../../inspect/graph.ts";

export const formatName = "connect-admin-dump";
/** Raise it only for a change that an older reader would misread. Added fields need no new one. */
export const formatVersion = 1;
export const maxDumpMiB = 256;

export interface Descriptors {
  /** The names of the files that each service needs. */
  services: Map<string, string[]>;
  /** Each an encoded FileDescriptorProto. */
  files: Map<string, Uint8Array>;
}

/** A dump in memory. A section that the target did not give is the error that it gave instead. */
export interface Dump {
  time: number;
  channelz: Graph | ConnectError;
  health: HealthListResponse | ConnectError;
  insight: Insight | ConnectError;
  csds: ClientStatusResponse | ConnectError;
  reflection: Descriptors | ConnectError;
}
