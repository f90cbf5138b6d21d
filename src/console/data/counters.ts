import type { Transport } from "@connectrpc/connect";
import {
  type Call,
  type Insight,
  Side,
  type Stats,
} from "../../../gen/connectadmin/v1/insight_pb.ts";
import {
  type CallData,
  listChannels,
  listServers,
  type ReadOptions,
} from "../../inspect/channelz.ts";
import { millis } from "../../inspect/format.ts";
import { total } from "../../inspect/insight.ts";
import { isNotOk } from "../../inspect/status-kinds.ts";
import type { Counters } from "./history.ts";

/** How many servers and top channels are summed for a target that has no Insight. */
const maxSummed = 500;

export interface MethodId {
  side: Side;
  name: string;
  target: string;
}

export function sideName(side: Side): "server" | "client" {
  return side === Side.CLIENT ? "client" : "server";
}

/** A method's key in the history. The totals' keys are "server" and "client". */
export function methodIdKey({ side, name, target }: MethodId): string {
  return JSON.stringify([side, name, target]);
}

export function methodOf({ side, method, target }: Call): MethodId {
  return { side, name: method, target };
}

export function countersOf(stats: Stats | undefined): Counters {
  const { p50, p90, p99 } = stats?.recentLatency ?? {};
  return {
    ended: total(stats?.byCode),
    failed: total(stats?.byCode, isNotOk),
    inFlight: Number(stats?.inFlight ?? 0),
    p50: p50 && millis(p50),
    p90: p90 && millis(p90),
    p99: p99 && millis(p99),
  };
}

export function insightCounters(insight: Insight): Map<string, Counters> {
  return new Map([
    ["server", countersOf(insight.serverTotal)],
    ["client", countersOf(insight.clientTotal)],
    ...insight.methods.map((method) => [methodIdKey(method), countersOf(method.stats)] as const),
  ]);
}

export async function readChannelzCounters(
  transport: Transport,
  options: ReadOptions,
): Promise<Map<string, Counters>> {
  const [servers, channels] = await Promise.all([
    listServers(transport, { ...options, max: maxSummed }),
    listChannels(transport, { ...options, max: maxSummed }),
  ]);
  return new Map([
    ["server", sumCalls(servers.items.map(({ data }) => data))],
    ["client", sumCalls(channels.items.map(({ data }) => data))],
  ]);
}

export function sumCalls(all: CallData[]): Counters {
  const sum = (field: "callsStarted" | "callsSucceeded" | "callsFailed"): number =>
    all.reduce((sum, data) => sum + Number(data?.[field] ?? 0), 0);
  const failed = sum("callsFailed");
  const ended = sum("callsSucceeded") + failed;
  return { ended, failed, inFlight: Math.max(sum("callsStarted") - ended, 0) };
}
