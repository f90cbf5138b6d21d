import type { JsonObject, JsonValue } from "@bufbuild/protobuf";
import { base64Encode } from "@bufbuild/protobuf/wire";
import type { Transport } from "@connectrpc/connect";
import { InsightSchema } from "../../../gen/connectadmin/v1/insight_pb.ts";
import * as pb from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { mapBounded } from "../../inspect/concurrency.ts";
import type { Graph } from "../../inspect/graph.ts";
import { inspect, keptHistoryMs } from "../../inspect/inspection.ts";
import { attempt, type Reading } from "../../inspect/reading.ts";
import { createReflection } from "../../inspect/reflection.ts";
import { statusNames } from "../../notation/status-names.ts";
import { healthJson, protoJson, readCsds } from "../proto-json.ts";
import type { Absentee, Source } from "../source/source.ts";
import { unicodeEscape } from "../terminal/text.ts";
import { fleetVersion, formatName, soleVersion } from "./format.ts";

/** All that one process gave. */
export interface ProcessDump {
  source: Source;
  time: number;
  sections: Record<"channelz" | "health" | "insight" | "csds" | "reflection", Reading<JsonValue>>;
}

export async function takeDump(
  source: Source,
  onProgress: (count: number) => void,
): Promise<ProcessDump> {
  const csds = readCsds(source.transport);
  const options = { csds: () => csds, onProgress, now: source.now(), historyMs: keptHistoryMs };
  const seen = await inspect(source.transport, options);
  const sections = {
    channelz: convert(seen.channelz, graphJson),
    health: convert(seen.health, healthJson),
    insight: convert(seen.insight, (insight) => protoJson(InsightSchema, insight)),
    csds: await attempt(csds),
    reflection: await attempt(descriptorsJson(source.transport)),
  };
  return { source, time: seen.time, sections };
}

/** One process with nothing missing is written in the first version, which every reader opens. */
export function dumpText(target: string, dumps: ProcessDump[], absentees: Absentee[]): string {
  const isSole = dumps.length === 1 && absentees.length === 0;
  const dump = {
    format: formatName,
    version: isSole ? soleVersion : fleetVersion,
    time: new Date(dumps[0].time).toISOString(),
    target,
    ...isSole ? sectionsJson(dumps[0]) : {
      unread: absentees.map(({ label, error }) => ({ label, message: error.message })),
      instances: instancesJson(dumps),
    },
  };
  const text = JSON.stringify(dump, null, 2)
    // With a line for each number, the histories would make the file several times as large.
    .replace(/\[\n[-+\d.e,\s]+\]/g, (numbers) => numbers.replace(/\s/g, ""))
    // Pure ASCII survives a shell or a mail program that changes the code page.
    .replace(/[\x7f-\uffff]/g, unicodeEscape);
  return `${text}\n`;
}

/** Replicas have the same schemas, which are written once. */
function instancesJson(dumps: ProcessDump[]): JsonObject[] {
  const firstWith = new Map<string, string>();
  return dumps.map((taken): JsonObject => {
    const { id, label } = taken.source;
    const { reflection, ...others } = sectionsJson(taken);
    const json = { id, label, time: new Date(taken.time).toISOString(), ...others };
    if (reflection === undefined) return json;
    const schemas = JSON.stringify(reflection);
    if (firstWith.has(schemas)) return { ...json, reflectionAs: firstWith.get(schemas)! };
    firstWith.set(schemas, id);
    return { ...json, reflection };
  });
}

function sectionsJson({ source: { fellBackTo }, sections }: ProcessDump): JsonObject {
  const errors: JsonObject = {};
  const json: JsonObject = { ...fellBackTo && { fellBackTo }, errors };
  for (const [name, reading] of Object.entries(sections)) {
    if (reading.state === "ok") {
      json[name] = reading.value;
    } else {
      errors[name] = { code: statusNames[reading.error.code], message: reading.error.rawMessage };
    }
  }
  return json;
}

function convert<T>(reading: Reading<T>, toJson: (value: T) => JsonValue): Reading<JsonValue> {
  return reading.state === "ok" ? { state: "ok", value: toJson(reading.value) } : reading;
}

function graphJson(graph: Graph): JsonValue {
  const top = new Set(graph.topChannels);
  const channelJson = (channel: pb.Channel): JsonValue => protoJson(pb.ChannelSchema, channel);
  return {
    topChannels: graph.topChannels.map(channelJson),
    nestedChannels: [...graph.channels.values()].filter((each) => !top.has(each)).map(channelJson),
    subchannels: [...graph.subchannels.values()].map((each) =>
      protoJson(pb.SubchannelSchema, each)
    ),
    servers: [...graph.servers.values()].map((each) => protoJson(pb.ServerSchema, each)),
    serverSockets: Object.fromEntries([...graph.serverSockets].map(([id, refs]) => [
      id,
      refs.map((ref) => protoJson(pb.SocketRefSchema, ref)),
    ])),
    sockets: [...graph.sockets.values()].map((each) => protoJson(pb.SocketSchema, each)),
  };
}

/** A service that is listed but cannot be described keeps its name, with no files. */
async function descriptorsJson(transport: Transport): Promise<JsonValue> {
  const reflection = createReflection(transport);
  const files = new Map<string, string>();
  const services = await mapBounded(await reflection.listServices(), async (name) => {
    const own = (await attempt(reflection.files(name))).value ?? new Map<string, Uint8Array>();
    for (const [file, bytes] of own) files.set(file, base64Encode(bytes));
    return [name, [...own.keys()]];
  });
  return { services: Object.fromEntries(services), files: Object.fromEntries([...files].sort()) };
}
