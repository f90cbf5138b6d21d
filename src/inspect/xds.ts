/** Reads CSDS as ProtoJSON, so that a browser needs none of Envoy's descriptors. */
import { type JsonObject, type JsonValue, toJson } from "@bufbuild/protobuf";
import { StructSchema } from "@bufbuild/protobuf/wkt";
import type { Transport } from "@connectrpc/connect";
import { Health } from "../../gen/grpc/health/v1/health_pb.ts";
import type { ReadOptions } from "./channelz.ts";

/** One xDS client of the target. */
export interface XdsClient {
  scope: string;
  nodeId: string;
  node?: JsonObject;
  resources: XdsResource[];
}

export interface XdsResource {
  /** With its "type.googleapis.com/" prefix. */
  typeUrl: string;
  /** "Listener", "RouteConfiguration", "Cluster", "ClusterLoadAssignment" and so on. */
  type: string;
  name: string;
  /** "ACKED", "NACKED", "REQUESTED", "DOES_NOT_EXIST", "RECEIVED_ERROR", "TIMEOUT", "UNKNOWN"... */
  status: string;
  version: string;
  /** Milliseconds since the epoch. */
  updatedAt?: number;
  /** The accepted resource. */
  config?: JsonObject;
  /** The last update that was rejected. */
  error?: { details: string; version: string; at?: number };
}

/** The order in which a client asks for resources. */
const typeOrder = ["Listener", "RouteConfiguration", "Cluster", "ClusterLoadAssignment"];

/** The two statuses that gRFC A88 added after our schema, which JSON therefore gives as numbers. */
const laterStatuses = new Map<JsonValue, string>([[5, "RECEIVED_ERROR"], [6, "TIMEOUT"]]);

/** The per-type form from before gRFC A40: each dump's type, and the field that holds a resource. */
const legacyDumps = {
  listenerConfig: ["listener.v3.Listener", "listener"],
  routeConfig: ["route.v3.RouteConfiguration", "routeConfig"],
  scopedRouteConfig: ["route.v3.ScopedRouteConfiguration", "scopedRouteConfigs"],
  clusterConfig: ["cluster.v3.Cluster", "cluster"],
  endpointConfig: ["endpoint.v3.ClusterLoadAssignment", "endpointConfig"],
};

/** Calls FetchClientStatus. The transport must speak Connect with JSON. */
export async function fetchCsdsJson(
  transport: Transport,
  { signal, timeoutMs }: ReadOptions = {},
): Promise<JsonValue> {
  const method = {
    ...Health.method.check,
    parent: { ...Health, typeName: "envoy.service.status.v3.ClientStatusDiscoveryService" },
    name: "FetchClientStatus",
    // A Struct holds any JSON object.
    input: StructSchema,
    output: StructSchema,
  };
  return toJson(StructSchema, (await transport.unary(method, signal, timeoutMs, {}, {})).message);
}

/** The clients in a ClientStatusResponse, whichever form it has. */
export function xdsClients(response: JsonValue): XdsClient[] {
  return objects(object(response)?.config).map((config) => {
    const generic = objects(config.genericXdsConfigs).map((entry) =>
      toResource(text(entry.typeUrl), entry, object(entry.xdsConfig))
    );
    return {
      scope: text(config.clientScope),
      nodeId: text(object(config.node)?.id),
      node: object(config.node),
      resources: generic.length > 0 ? generic : objects(config.xdsConfig).flatMap(fromLegacy),
    };
  });
}

/** Sorts by type, as a client asks for them and with any other type last, and then by name. */
export function sortedResources({ resources }: XdsClient): XdsResource[] {
  const rank = ({ type }: XdsResource): number =>
    typeOrder.includes(type) ? typeOrder.indexOf(type) : typeOrder.length;
  return resources.toSorted((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name));
}

function fromLegacy(perType: JsonObject): XdsResource[] {
  return Object.entries(legacyDumps).flatMap(([dump, [type, field]]) =>
    Object.values(object(perType[dump]) ?? {}).flatMap(objects).map((listed) => {
      const state = listed.activeState ?? listed.warmingState ?? listed.drainingState;
      const entry: JsonObject = { configStatus: perType.status, ...listed, ...object(state) };
      const config = object(entry[field]) ?? objects(entry[field])[0];
      return toResource(`envoy.config.${type}`, entry, config);
    })
  );
}

function toResource(typeUrl: string, entry: JsonObject, config?: JsonObject): XdsResource {
  const typeName = (typeUrl || text(config?.["@type"])).replace(/.*\//, "");
  const error = object(entry.errorState);
  const given = entry.clientStatus ?? entry.configStatus;
  return {
    typeUrl: `type.googleapis.com/${typeName}`,
    type: typeName.replace(/.*\./, ""),
    name: text(entry.name) || text(config?.name) || text(config?.clusterName),
    status: laterStatuses.get(given) ?? (text(given) || "UNKNOWN"),
    version: text(entry.versionInfo),
    updatedAt: time(entry.lastUpdated),
    config,
    error: error && {
      details: text(error.details),
      version: text(error.versionInfo),
      at: time(error.lastUpdateAttempt),
    },
  };
}

function object(value: JsonValue | undefined): JsonObject | undefined {
  return typeof value === "object" && value && !Array.isArray(value) ? value : undefined;
}

function objects(value: JsonValue | undefined): JsonObject[] {
  return Array.isArray(value) ? value.map(object).filter((each) => each !== undefined) : [];
}

function text(value: JsonValue | undefined): string {
  return typeof value === "string" ? value : "";
}

function time(value: JsonValue | undefined): number | undefined {
  const ms = Date.parse(text(value));
  return ms > 0 ? ms : undefined;
}
