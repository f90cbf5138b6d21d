import type { JsonObject, JsonValue } from "@bufbuild/protobuf";
import { base64Encode } from "@bufbuild/protobuf/wire";
import type { Transport } from "@connectrpc/connect";
import { InsightSchema } from "../../../gen/connectadmin/v1/insight_pb.ts";
import * as pb from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { mapBounded } from "../../inspect/concurrency.ts";
import type { Graph } from "../../inspect/graph.ts";
import { inspect } from "../../inspect/inspection.ts";
import { attempt, type Reading } from "../../inspect/reading.ts";
import { createReflection } from "../../inspect/reflection.ts";
import { statusNames } from "../../notation/status-names.ts";
import { healthJson, protoJson, readCsds } from "../proto-json.ts";
import type { Source } from "../source/source.ts";
import { unicodeEscape } from "../terminal/text.ts";
import { formatName, formatVersion } from "./format.ts";

/** Reads everything. `readings` says how each service answered. */
export async function takeDump(
  source: Source,
  onProgress: (count: number) => void,
): Promise<{ text: string; readings: Record<string, Reading<unknown>> }> {
  const csds = readCsds(source.transport);
  const seen = await inspect(source.transport, { csds: () => csds, onProgress, now: source.now() });
  const sections = {
    channelz: convert(seen.channelz, graphJson),
    health: convert(seen.health, healthJson),
    insight: convert(seen.insight, (insight) => protoJson(InsightSchema, insight)),
    csds: await attempt(csds),
    reflection: await attempt(descriptorsJson(source.transport)),
  };
  const errors: JsonObject = {};
  const dump: JsonObject = {
    format: formatName,
    version: formatVersion,
    time: new Date(seen.time).toISOString(),
    target: source.label,
    errors,
  };
  for (const [name, reading] of Object.entries(sections)) {
    if (reading.state === "ok") {
      dump[name] = reading.value;
    } else {
      errors[name] = { code: statusNames[reading.error.code], message: reading.error.rawMessage };
    }
  }
  // Pure ASCII survives a shell or a mail program that changes the code page.
  const text = `${JSON.stringify(dump, null, 2).replace(/[\x7f-\uffff]/g, unicodeEscape)}\n`;
  return { text, readings: sections };
}

function convert<T>(reading: Reading<T>, toJson: (value: T) => JsonValue): Reading<JsonValue> {
  return reading.state === "ok" ? { state: "ok", value: toJson(reading.value) } : reading;
}

function graphJson(graph: Graph): JsonValue {
  const top = new Set(graph.topChannels);
  const channelJson = (channel: pb.Channel) => protoJson(pb.ChannelSchema, channel);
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
