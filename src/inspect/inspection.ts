import { create, type JsonValue } from "@bufbuild/protobuf";
import { durationFromMs } from "@bufbuild/protobuf/wkt";
import { createClient, type Transport } from "@connectrpc/connect";
import {
  type Insight,
  InsightSchema,
  InsightService,
} from "../../gen/connectadmin/v1/insight_pb.ts";
import { timeOf } from "./format.ts";
import { type Graph, walkChannelz, type WalkOptions } from "./graph.ts";
import { readHealth, type ServiceHealth } from "./health.ts";
import { attempt, type Reading } from "./reading.ts";
import { type XdsClient, xdsClients } from "./xds.ts";

/** How much history a server keeps. */
export const keptHistoryMs = 3_600_000;

/** What each of a target's services said at one time. */
export interface Inspection {
  /** Milliseconds since the epoch: by the target's clock if it has Insight, and else by ours. */
  time: number;
  channelz: Reading<Graph>;
  health: Reading<ServiceHealth[]>;
  insight: Reading<Insight>;
  xds: Reading<XdsClient[]>;
}

interface InspectOptions extends WalkOptions {
  /** Gives the target's ClientStatusResponse as ProtoJSON. */
  csds: () => Promise<JsonValue>;
  /** The time for a target that has no Insight. The default is the present. */
  now?: number;
  /** How much history to read, which tells a method's past from its present. The default is 10 min. */
  historyMs?: number;
}

/** Reads every admin service at once. It never rejects: each reading has its own outcome. */
export async function inspect(transport: Transport, options: InspectOptions): Promise<Inspection> {
  const started = options.now ?? Date.now();
  const history = durationFromMs(options.historyMs ?? 600_000);
  const [channelz, health, insight, xds] = await Promise.all([
    attempt(walkChannelz(transport, options)),
    attempt(readHealth(transport, options)),
    attempt(
      createClient(InsightService, transport).getInsight({ maxInFlight: 1000, history }, options)
        .then((reply) => reply.insight ?? create(InsightSchema)),
    ),
    attempt(options.csds().then(xdsClients)),
  ]);
  return { time: timeOf(insight.value?.time) ?? started, channelz, health, insight, xds };
}
