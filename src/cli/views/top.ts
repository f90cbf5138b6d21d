import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import type { Channel, Server } from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { idOf } from "../../inspect/channelz.ts";
import {
  formatDuration,
  formatShare,
  millis,
  stateOf,
  targetOf,
  timeOf,
} from "../../inspect/format.ts";
import { failuresOf, methodLabel, rateWindowMs, statusOf, total } from "../../inspect/insight.ts";
import { isNotOk } from "../../inspect/status-kinds.ts";
import type { Size } from "../terminal/screen.ts";
import { failures, figure, rate, table, tableSection } from "../terminal/table.ts";
import { type Line, type Span, statusSpan } from "../terminal/text.ts";
import type { Clock } from "./channelz.ts";

const maxCallsShown = 5;
const wideColumns = 110;

/** What each order puts first. */
export const orders = {
  rate: (stats?: pb.Stats): number => total(stats?.recentByCode),
  errors: (stats?: pb.Stats): number => total(stats?.recentByCode, isNotOk),
  latency: (stats?: pb.Stats): number =>
    stats?.recentLatency?.p99 ? millis(stats.recentLatency.p99) : 0,
  active: (stats?: pb.Stats): number => Number(stats?.inFlight ?? 0),
  name: (): number => 0,
};

export interface TopSettings {
  sort: keyof typeof orders;
  all?: boolean;
}

/** The methods, and then the oldest calls and the newest failures, as far as they fit. */
export function insightView(
  insight: pb.Insight,
  settings: TopSettings,
  clock: Clock,
  { rows, columns }: Size,
): Line[] {
  const shown = <T extends pb.Method | pb.Call>(all: T[]): T[] =>
    all.filter(({ traffic }) => settings.all || traffic === pb.Traffic.APP);
  const weight = orders[settings.sort];
  const methods = shown(insight.methods).sort((a, b) => weight(b.stats) - weight(a.stats));
  if (methods.length === 0) return ["No method of the app has been called yet."];
  const windowMs = rateWindowMs(insight);
  const most = Math.max(1, Math.min(maxCallsShown, Math.floor((rows - methods.length - 7) / 2)));
  const calls = [
    ...tableSection(
      "Oldest in flight",
      ["AGE", "METHOD", "PEER", "DEADLINE"],
      shown(insight.inFlight).slice(0, most).map((call) => [
        figure(call.duration && formatDuration(millis(call.duration))),
        methodLabel(call),
        call.peer,
        clock(timeOf(call.deadline)),
      ]),
    ),
    ...tableSection(
      "Latest failures",
      ["STARTED", "METHOD", "STATUS"],
      shown(insight.recentFailures).slice(0, most).map((call) => [
        clock(timeOf(call.startTime)),
        methodLabel(call),
        statusOf(call),
      ]),
    ),
  ];
  // In a narrow window the method's name matters more than the two columns before it.
  const fit = <T>(row: T[]): T[] => columns < wideColumns ? row.toSpliced(-3, 2) : row;
  const lines = table(
    fit(["RATE/S", "ERRORS", "P50", "P99", "ACTIVE", "CALLS", "TOP ERROR", "METHOD"]),
    methods.map((method) => fit(methodRow(method, windowMs))),
  );
  const room = Math.max(rows - calls.length, Math.ceil(rows / 2));
  if (lines.length <= room) return [...lines, ...calls];
  const more: Line = { text: `and ${lines.length - room + 1} more methods`, tone: "dim" };
  return [...lines.slice(0, room - 1), more, ...calls];
}

function methodRow(method: pb.Method, windowMs: number): Span[] {
  const { stats } = method;
  const [ended, failed] = [orders.rate(stats), orders.errors(stats)];
  const latency = (name: "p50" | "p99"): string | undefined =>
    stats?.recentLatency?.[name] && formatDuration(millis(stats.recentLatency[name]));
  return [
    rate(ended, windowMs),
    figure(ended > 0 ? formatShare(failed, ended) : undefined, failed > 0 ? "bad" : undefined),
    figure(latency("p50")),
    figure(latency("p99")),
    figure(stats?.inFlight),
    figure(stats?.started),
    failuresOf(stats?.recentByCode)[0]?.[0] ?? "",
    methodLabel(method),
  ];
}

/** Channelz's counts at one moment. */
export interface ChannelzCounts {
  at: number;
  entities: (Server | Channel)[];
}

/** For a target with no Insight: each server and channel, with its rates since the sample before. */
export function countsView(now: ChannelzCounts, before: ChannelzCounts | undefined): Line[] {
  const keyOf = (entity: Server | Channel): string =>
    `${"listenSocket" in entity ? "server" : "channel"} ${idOf(entity)}`;
  const earlier = new Map(before?.entities.map((entity) => [keyOf(entity), entity.data]));
  const rows = now.entities.map((entity): Span[] => {
    const { data } = entity;
    const old = earlier.get(keyOf(entity));
    // Counts that went down belong to a new process.
    const change = (name: "callsStarted" | "callsFailed"): Span =>
      data && old && data[name] >= old[name]
        ? rate(Number(data[name] - old[name]), now.at - before!.at)
        : figure(undefined);
    return [
      change("callsStarted"),
      change("callsFailed"),
      figure(data && data.callsStarted - data.callsSucceeded - data.callsFailed),
      figure(data?.callsStarted),
      failures(data?.callsFailed),
      keyOf(entity),
      ..."listenSocket" in entity
        ? ["", entity.ref?.name ?? ""]
        : [statusSpan(stateOf(entity)), targetOf(entity)],
    ];
  });
  return [
    { text: "The target has no Insight service, so these counts are not by method.", tone: "dim" },
    ...table(["RATE/S", "FAILED/S", "ACTIVE", "CALLS", "FAILED", "ENTITY", "STATE", "NAME"], rows),
  ];
}
