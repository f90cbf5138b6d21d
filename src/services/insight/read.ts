/** Puts one answer of Insight together. */
import { create } from "@bufbuild/protobuf";
import { type Insight, InsightSchema } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { callLog, type CallRecord, maxSlowest } from "../../registry/calls.ts";
import { clockOfTick, readClock, sliceCount, sliceMs, tickOf } from "../../registry/clock.ts";
import { historyTicks } from "../../registry/history.ts";
import { methods, type MethodStats } from "../../registry/methods.ts";
import { vitals } from "../../registry/vitals.ts";
import { toDuration, toTimestamp } from "../time.ts";
import { callersOf, CallerTotals, toCaller } from "./callers.ts";
import { type ReadContext, toCall } from "./calls.ts";
import { readCallLimits, readSilentConnections } from "./connections.ts";
import { toMethod } from "./method.ts";
import type { InsightSettings } from "./options.ts";
import { readCoverage, readInstance, readProcess } from "./process.ts";
import { surveyRunning } from "./running.ts";
import { SlicedInsight } from "./sliced-insight.ts";
import { historyRange, StatsSum, toCallHistory } from "./stats.ts";
import { readStrays } from "./strays.ts";
import { listThrown, toThrownGroup } from "./thrown.ts";

/** What a reader asks for. */
export interface InsightQuery {
  appOnly: boolean;
  maxInFlight: number;
  /** Undefined for no history. */
  historyMs?: number;
  /** Empty for the history of every method. */
  historyOf?: string[];
  /** Whether the answer will be sent in protobuf's binary format. */
  isBinary: boolean;
}

/** An hour of a method's history is as much work as this many entries without any. */
const historyWeight = 6;

export function readInstanceOnly(settings: InsightSettings): Insight {
  return create(InsightSchema, { time: toTimestamp(Date.now()), instance: readInstance(settings) });
}

export async function readInsight(
  query: InsightQuery,
  settings: InsightSettings,
): Promise<Insight> {
  vitals().refresh?.();
  const log = callLog();
  const [time, clock] = [Date.now(), readClock()];
  const tick = tickOf(clock);
  const read: ReadContext = { clock, tick, showsThrown: settings.thrownErrors };
  const listed = listMethods(query.appOnly);
  const running = surveyRunning(listed, clock, query.maxInFlight);
  const { failures, slowest } = listNotable(query.appOnly, tick);
  const thrown = settings.thrownErrors ? listThrown() : [];
  const windowStart = Math.max(clockOfTick(tick - sliceCount + 1), log.first?.clock ?? clock);
  const pastTicks = Math.min(Math.ceil((query.historyMs ?? 0) / sliceMs), historyTicks - 1);
  const range = query.historyMs === undefined ? undefined : historyRange(tick - pastTicks);
  const historyOf = new Set(query.historyOf);

  const answer = new SlicedInsight(
    listed.length * (range ? historyWeight : 1) +
      [running.listed, running.stuck, failures, slowest, thrown].flat().length,
    query.isBinary,
  );
  // The totals add up the very figures that the methods show, though calls go on between slices.
  const totals = { server: new StatsSum(tick), client: new StatsSum(tick) };
  const callers = new CallerTotals();
  await answer.addAll("methods", listed, (method) => {
    totals[method.side].add(method, method.kind === "unary");
    const tallies = callersOf(method, tick);
    for (const tally of tallies) callers.add(tally);
    const hasHistory = range && method.recent &&
      (historyOf.size === 0 || historyOf.has(method.name));
    return Object.assign(toMethod(method, running.byMethod.get(method), read), {
      callers: tallies.map(toCaller),
      history: hasHistory ? toCallHistory(method.recent!, range) : undefined,
    });
  });
  const convert = (call: CallRecord) => toCall(call, read);
  await answer.addAll("inFlight", running.listed, convert);
  await answer.addAll("stuck", running.stuck, convert);
  await answer.addAll("recentFailures", failures, convert);
  await answer.addAll("slowest", slowest, convert);
  await answer.addAll("thrown", thrown, (group) => toThrownGroup(group, read));
  await answer.pause();
  const strays = readStrays(tick);
  await answer.pause();
  const appServers = listed.filter(({ side, traffic }) => side === "server" && traffic === "app");
  return answer.finish({
    time: toTimestamp(time),
    since: toTimestamp(log.first?.at ?? 0),
    window: toDuration(clock - windowStart),
    serverTotal: totals.server.toStats(),
    clientTotal: totals.client.toStats(),
    instance: readInstance(settings),
    coverage: readCoverage(settings, new Set(appServers.map(({ ownerId }) => ownerId))),
    process: readProcess(tick, range),
    strays,
    callers: callers.top().map(toCaller),
    silentConnections: readSilentConnections(),
    callLimits: readCallLimits(),
    serverHistory: range && toCallHistory(log.appTotals.server, range),
    clientHistory: range && toCallHistory(log.appTotals.client, range),
    traceUrl: settings.traceUrl,
  });
}

/** By side, name and target. */
function listMethods(appOnly: boolean): MethodStats[] {
  const order = (a: string, b: string): number => a < b ? -1 : a > b ? 1 : 0;
  return [methods().server, methods().client].flatMap((table) =>
    [...table.values()].filter(({ traffic }) => !appOnly || traffic === "app")
      .sort((a, b) => order(a.name, b.name) || order(a.target, b.target))
  );
}

function listNotable(
  appOnly: boolean,
  tick: number,
): { failures: CallRecord[]; slowest: CallRecord[] } {
  const notable = appOnly ? [callLog().app] : [callLog().app, callLog().other];
  return {
    failures: notable.flatMap(({ failures }) => failures)
      .sort((a, b) => a.endClock - b.endClock).reverse(),
    slowest: notable.flatMap(({ slowest }) => slowest)
      .flatMap((slice) => tick - slice.tick < sliceCount ? slice.calls : [])
      .sort((a, b) => b.durationMs - a.durationMs).slice(0, maxSlowest),
  };
}
