/** The process itself, as Insight's messages: who it is, what it can see, and how it fares. */
import type { MessageInitShape } from "@bufbuild/protobuf";
import type * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { clip } from "../../registry/clip.ts";
import { instanceId } from "../../registry/instance.ts";
import { addRecent, createRecentSum } from "../../registry/recent.ts";
import { registry } from "../../registry/registry.ts";
import { shareOf, vitals, vitalsColumns } from "../../registry/vitals.ts";
import { processIdentity } from "../../runtime/identity.ts";
import { toDuration, toTimestamp } from "../time.ts";
import type { InsightSettings } from "./options.ts";
import { type HistoryRange, toLatency } from "./stats.ts";

const heapFloorMs = 2000;

export function readInstance(
  { instance }: InsightSettings,
): MessageInitShape<typeof pb.InstanceSchema> {
  const { startedAt = 0, ...identity } = processIdentity();
  return {
    ...identity,
    id: instanceId(),
    startTime: toTimestamp(startedAt),
    name: clip(instance?.name ?? ""),
    version: clip(instance?.version ?? ""),
  };
}

/** A server that has served none of the app's calls, such as an admin port, has nothing to miss. */
export function readCoverage(
  settings: InsightSettings,
  appServerIds: Set<number>,
): MessageInitShape<typeof pb.CoverageSchema> {
  const routed = registry().servers.all().filter(({ routing }) => routing);
  const busy = routed.filter(({ id }) => appServerIds.has(id));
  const servers = busy.length > 0 ? busy : routed;
  const unwatched = routed.flatMap(({ routing }) => [...routing!.unwatchedServices]);
  return {
    thrownErrors: settings.thrownErrors,
    linkedCalls: servers.every(({ routing }) => routing!.linksCalls()),
    unwatchedServices: [...new Set(unwatched)],
    interceptors: servers.every(({ routing }) => !routing!.hasForeignAdapter),
    // Only `serve` and `observeServer` give a server listen sockets, and both see its 404s.
    unknownPaths: servers.every(({ routing, listenSockets }) =>
      !routing!.hasForeignAdapter || listenSockets.length > 0
    ),
    pathPrefix: settings.pathPrefix?.replace(/\/+$/, ""),
  };
}

export function readProcess(
  tick: number,
  range: HistoryRange | undefined,
): MessageInitShape<typeof pb.ProcessSchema> | undefined {
  const { samples, stalls, delays, residentBytes } = vitals();
  if (samples.length === 0) return undefined;
  const [first, last] = [samples[0], samples.at(-1)!];
  const delaySum = createRecentSum();
  addRecent(delaySum, delays, tick, true);
  const floors = samples.filter(({ clock }) => last.clock - clock <= heapFloorMs)
    .flatMap(({ heapUsedBytes }) => heapUsedBytes ?? []);
  return {
    loopDelay: toLatency(delaySum),
    loopUse: shareOf("busyMs", first, last),
    cpu: shareOf("cpuMs", first, last),
    gcShare: shareOf("gcMs", first, last),
    heapUsedBytes: last.heapUsedBytes,
    heapLimitBytes: last.heapLimitBytes,
    heapFloorBytes: floors.length > 0 ? Math.min(...floors) : undefined,
    residentBytes: residentBytes(),
    stalls: stalls.toReversed().map(({ startedAt, durationMs, cpuMs, method }) => ({
      startTime: toTimestamp(startedAt),
      duration: toDuration(durationMs),
      cpuTime: cpuMs === undefined ? undefined : toDuration(cpuMs),
      method,
    })),
    history: range && toProcessHistory(range),
  };
}

function toProcessHistory(range: HistoryRange): MessageInitShape<typeof pb.ProcessHistorySchema> {
  const [steps, maxLoopDelayMs, stalledMs, loopUse, cpu, gcShare, heapUsedBytes] = vitalsColumns(
    range.fromTick,
  );
  return { ...range.axis, steps, maxLoopDelayMs, stalledMs, loopUse, cpu, gcShare, heapUsedBytes };
}
