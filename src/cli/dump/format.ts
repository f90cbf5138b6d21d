import type { ConnectError } from "@connectrpc/connect";
import type { Insight } from "../../../gen/connectadmin/v1/insight_pb.ts";
import type { ClientStatusResponse } from "../../../gen/envoy/service/status/v3/csds_pb.ts";
import type { HealthListResponse } from "../../../gen/grpc/health/v1/health_pb.ts";
import type { Graph } from "../../inspect/graph.ts";

export const formatName = "connect-admin-dump";
/** A version is added only for a change that an older reader would misread. Added fields need none. */
export const soleVersion = 1;
/** A dump of this version holds a list of processes, each with the sections of the first version. */
export const fleetVersion = 2;
export const maxDumpMiB = 256;

export interface Descriptors {
  /** The names of the files that each service needs. */
  services: Map<string, string[]>;
  /** Each an encoded FileDescriptorProto. */
  files: Map<string, Uint8Array>;
}

/** A dump file in memory. */
export interface DumpFile {
  instances: Dump[];
  /** The processes that could not be read, each with the reason. */
  unread: { label: string; message: string }[];
}

/** One process in a dump. A section that it did not give is the error that it gave instead. */
export interface Dump {
  /** These two are set in the dump of a fleet. */
  id?: string;
  label?: string;
  time: number;
  fellBackTo?: string;
  channelz: Graph | ConnectError;
  health: HealthListResponse | ConnectError;
  insight: Insight | ConnectError;
  csds: ClientStatusResponse | ConnectError;
  reflection: Descriptors | ConnectError;
}
