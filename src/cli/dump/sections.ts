import {
  type DescMessage,
  fromJson,
  type JsonObject,
  type JsonValue,
  type MessageShape,
} from "@bufbuild/protobuf";
import { base64Decode } from "@bufbuild/protobuf/wire";
import { Code, ConnectError } from "@connectrpc/connect";
import { InsightSchema } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { ClientStatusResponseSchema } from "../../../gen/envoy/service/status/v3/csds_pb.ts";
import * as pb from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { HealthListResponseSchema } from "../../../gen/grpc/health/v1/health_pb.ts";
import { anyRegistry } from "../../envoy/registry.ts";
import { byId, type Graph } from "../../inspect/graph.ts";
import { statusNames } from "../../notation/status-names.ts";
import type { Descriptors, Dump, DumpFile } from "./format.ts";

/** Reads the dump of a fleet. It throws as `readSections` does. */
export function readFleet(json: JsonObject): DumpFile {
  const instances: Dump[] = [];
  for (const each of array(json.instances, "instances")) {
    const instance = object(each, "an instance");
    const [id, label] = [text(instance.id, "id"), text(instance.label, "label")];
    const dump = { ...readSections(instance), id, label };
    if (instance.reflectionAs !== undefined) {
      const earlier = instances.find((other) => other.id === instance.reflectionAs);
      if (!earlier) throw new Error("reflectionAs names no earlier instance");
      dump.reflection = earlier.reflection;
    }
    instances.push(dump);
  }
  if (instances.length === 0) throw new Error("it has no instances");
  const unread = array(json.unread ?? [], "unread").map((each) => {
    const { label, message } = object(each, "an unread instance");
    return { label: text(label, "label"), message: text(message, "message") };
  });
  return { instances, unread };
}

/** Throws if any part is not what the format says. Fields that it does not know are skipped. */
export function readSections(json: JsonObject): Dump {
  function section<T>(name: string, read: (value: JsonObject) => T): T | ConnectError {
    if (json[name] !== undefined) return read(object(json[name], name));
    const error = object(object(json.errors ?? {}, "errors")[name] ?? {}, `errors.${name}`);
    const code = statusNames.indexOf(String(error.code));
    return new ConnectError(
      String(error.message ?? "left out"),
      code > 0 ? code : Code.Unimplemented,
    );
  }
  // Any other spelling of a time may be read in the wrong zone, or with day and month swapped.
  const time = /^\d{4}-\d\d-\d\dT.+(Z|[+-]\d\d:\d\d)$/.test(`${json.time}`)
    ? Date.parse(`${json.time}`)
    : NaN;
  if (Number.isNaN(time)) throw new Error("its time is not in RFC 3339 form");
  return {
    time,
    fellBackTo: json.fellBackTo === undefined ? undefined : text(json.fellBackTo, "fellBackTo"),
    channelz: section("channelz", readGraph),
    health: section("health", (value) => message(HealthListResponseSchema, value)),
    insight: section("insight", (value) => message(InsightSchema, value)),
    csds: section("csds", (value) => message(ClientStatusResponseSchema, value)),
    reflection: section("reflection", readDescriptors),
  };
}

function readGraph(json: JsonObject): Graph {
  const messages = <Desc extends DescMessage>(
    type: Desc,
    name: string,
    from = json,
  ): MessageShape<Desc>[] => array(from[name], name).map((each) => message(type, each));
  const topChannels = messages(pb.ChannelSchema, "topChannels");
  const serverSockets = object(json.serverSockets, "serverSockets");
  return {
    topChannels,
    channels: byId([...topChannels, ...messages(pb.ChannelSchema, "nestedChannels")]),
    subchannels: byId(messages(pb.SubchannelSchema, "subchannels")),
    servers: byId(messages(pb.ServerSchema, "servers")),
    serverSockets: new Map(
      Object.keys(serverSockets)
        .map((id) => [BigInt(id), messages(pb.SocketRefSchema, id, serverSockets)]),
    ),
    sockets: byId(messages(pb.SocketSchema, "sockets")),
    partial: false,
  };
}

function readDescriptors(json: JsonObject): Descriptors {
  const services = Object.entries(object(json.services, "services"));
  const files = Object.entries(object(json.files, "files"));
  return {
    services: new Map(services.map(([name, needed]) => [name, array(needed, name).map(String)])),
    files: new Map(files.map(([name, base64]) => [name, base64Decode(String(base64))])),
  };
}

function message<Desc extends DescMessage>(type: Desc, json: JsonValue): MessageShape<Desc> {
  return fromJson(type, json, { registry: anyRegistry(), ignoreUnknownFields: true });
}

function object(value: JsonValue | undefined, name: string): JsonObject {
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return value;
  throw new Error(`${name} is not an object`);
}

function text(value: JsonValue | undefined, name: string): string {
  if (typeof value === "string") return value;
  throw new Error(`${name} is not a string`);
}

function array(value: JsonValue | undefined, name: string): JsonValue[] {
  if (Array.isArray(value)) return value;
  throw new Error(`${name} is not a list`);
}
