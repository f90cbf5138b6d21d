/** Reads every admin service of the open view's processes now and then, for the findings. */
import type { ReadOptions } from "../../inspect/channelz.ts";
import { mapBounded } from "../../inspect/concurrency.ts";
import { diagnose } from "../../inspect/diagnosis/diagnose.ts";
import { type Fault, faultsOf } from "../../inspect/diagnosis/finding.ts";
import { type FleetFinding, foldFindings } from "../../inspect/fleet/fold.ts";
import { inspect, type Inspection } from "../../inspect/inspection.ts";
import { fetchCsdsJson } from "../../inspect/xds.ts";
import { instanceName } from "./instance-name.ts";
import { poll } from "./poll.ts";
import { historyDepthMs, pulse } from "./pulse.ts";
import { rangeMs } from "./range.ts";
import { relay } from "./relay.ts";
import type { Replica } from "./replica.ts";
import { isLive, paced } from "./roster.ts";
import { Store } from "./store.ts";

/** Each socket and subchannel costs a call, so a large process is only sampled, and one of many less. */
const soleLimits = { maxChannels: 200, maxSockets: 100 };
const fleetLimits = { maxChannels: 50, maxSockets: 10 };
const soleIntervalMs = 3000;
const fleetIntervalMs = 5000;

export interface Survey {
  /** By the id of the process. */
  inspections: Map<string, Inspection>;
  /** Set if the view is about one process. */
  sole?: Inspection;
  /** Those that go on, and then those that ended within the time range. */
  faults: Fault<FleetFinding>[];
  /** Set if the rules failed, so that `faults` says nothing. */
  diagnosisError?: string;
  limits: typeof soleLimits;
}

export const survey = new Store<Survey | undefined>(undefined);

/** The states of a service that is there, but could not be read. */
export const unreadStates = ["refused", "unreachable", "failed"];

/** Whether the rules ran on every service that there is, so that no findings is an all-clear. */
export function isComplete({ inspections, diagnosisError }: Survey): boolean {
  const states = [...inspections.values()]
    .flatMap(({ insight, channelz, health, xds }) => [insight, channelz, health, xds])
    .map(({ state }) => state);
  return !diagnosisError && states.includes("ok") &&
    !states.some((state) => unreadStates.includes(state));
}

export function ongoing(faults: Fault<FleetFinding>[]): Fault<FleetFinding>[] {
  return faults.filter(({ cause }) => cause.endedAt === undefined);
}

/** Starts afresh whenever the view is about other processes or another time range. */
export function followSurvey(): void {
  let running = { ids: "", spanMs: 0, stop: new AbortController() };
  pulse.subscribe(() => {
    const { replicas, sole } = pulse.value;
    const [ids, spanMs] = [JSON.stringify(replicas.map(({ id }) => id)), rangeMs()];
    if (ids === running.ids && spanMs === running.spanMs) return;
    running.stop.abort();
    if (ids !== running.ids) survey.set(undefined);
    running = { ids, spanMs, stop: new AbortController() };
    if (replicas.length === 0) return;
    poll(
      (options) => read(replicas, options),
      sole ? soleIntervalMs : paced(fleetIntervalMs),
      running.stop.signal,
      ({ value }) => value && survey.set(value),
    );
  });
}

/** Undefined if none answers: findings must not vanish just because the target did. */
async function read(replicas: Replica[], options: ReadOptions): Promise<Survey | undefined> {
  const limits = replicas.length > 1 ? fleetLimits : soleLimits;
  const readings = await mapBounded(replicas.filter(isLive), async (replica) => {
    const { binary, json } = replica.transports;
    const csds = () => fetchCsdsJson(json, options);
    const historyMs = replica.past.missingMs(historyDepthMs());
    const found = await inspect(binary, { ...options, ...limits, csds, historyMs });
    // The answer holds only the end of the history. This makes it whole, for the diagnosis too.
    if (found.insight.value) replica.past.absorb(found.insight.value);
    return [replica.id, { ...found, time: relay.value?.dumpTime ?? found.time }] as const;
  });
  const inspections = new Map(
    readings.filter(([, { channelz, insight }]) =>
      channelz.state !== "unreachable" || insight.value
    ),
  );
  if (inspections.size === 0) return undefined;
  const sole = replicas.length === 1 ? inspections.get(replicas[0].id) : undefined;
  try {
    return { inspections, sole, limits, faults: faultsIn(inspections) };
  } catch (error) {
    // An answer that the rules cannot handle must not also hide health, channels and xDS.
    return { inspections, sole, limits, faults: [], diagnosisError: String(error) };
  }
}

function faultsIn(inspections: Map<string, Inspection>): Fault<FleetFinding>[] {
  const diagnoses = [...inspections].map(([id, found]) => ({
    id,
    label: instanceName(id),
    findings: diagnose(found, { sinceMs: rangeMs() }),
    insight: found.insight.value,
  }));
  return faultsOf(foldFindings(diagnoses));
}
