/** Makes one diagnosis of the diagnoses of several processes. */
import { type Insight, Side } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { type Fault, faultsOf, type Finding } from "../diagnosis/finding.ts";
import { groupsOf } from "../group-by.ts";
import { findOutliers, type Outlier } from "./outliers.ts";

/** What was found in one process. */
export interface InstanceDiagnosis {
  /** Unique in the list. */
  id: string;
  /** What a sentence calls the process. */
  label: string;
  findings: Finding[];
  insight?: Insight;
}

export interface FleetFinding extends Finding {
  /** The processes that have it. Its text and its link are those of the first. */
  instanceIds: string[];
  /** The finding as each of those has it, with its own figures and entity ids. */
  originals: Finding[];
}

interface FleetFault extends Fault<FleetFinding> {
  /** Its best place in any one process's diagnosis. */
  place: number;
}

/** Each process has its own clock, and its history has its own steps of 10 s. */
const maxSkewMs = 10_000;

/**
 * Gives one flat array, in which each cause is followed by its effects. A fault that several
 * processes have appears once. What sets a few processes apart comes before what most of them share,
 * and what has ended comes last.
 */
export function foldFindings(instances: InstanceDiagnosis[]): FleetFinding[] {
  if (instances.length === 1) return instances[0].findings.map(heldBy(instances[0]));
  const isRare = ({ cause }: FleetFault): boolean =>
    2 * cause.instanceIds.length <= instances.length;
  const faults = foldFaults(instances);
  const unshared = faults.filter(({ cause }) =>
    cause.endedAt === undefined && cause.instanceIds.length < instances.length
  );
  const all = [...faults, ...compareFigures(instances, unshared)].sort((a, b) =>
    Number(hasEnded(a.cause)) - Number(hasEnded(b.cause)) ||
    Number(isRare(b)) - Number(isRare(a)) ||
    mildness(a) - mildness(b) || a.place - b.place
  );
  for (const { cause } of all.filter(isRare)) cause.evidence.push(...versionNote(cause, instances));
  return flatten(all);
}

function foldFaults(instances: InstanceDiagnosis[]): FleetFault[] {
  const faults = instances.flatMap((instance) =>
    faultsOf(instance.findings.map(heldBy(instance))).map((fault, place) => ({ ...fault, place }))
  );
  const kinds = groupsOf(faults, ({ cause }) => `${hasEnded(cause)} ${timelessKey(cause)}`);
  return kinds.flatMap(byPeriod).map((alike) => ({
    cause: foldAlike(alike.map(({ cause }) => cause)),
    effects: groupsOf(alike.flatMap(({ effects }) => effects), timelessKey).map(foldAlike),
    place: Math.min(...alike.map(({ place }) => place)),
  }));
}

/** The key of an episode ends with its start, which differs a little from process to process. */
function timelessKey({ key, endedAt }: Finding): string {
  return endedAt === undefined ? key : key.replace(/ at [\d.]+$/, "");
}

/** Faults of one kind that have ended are one fault only where their times overlap. */
function byPeriod<Alike extends Fault>(alike: Alike[]): Alike[][] {
  if (!hasEnded(alike[0].cause)) return [alike];
  const startOf = ({ cause }: Alike): number => cause.startedAt ?? cause.endedAt!;
  const periods: Alike[][] = [];
  let end = -Infinity;
  for (const fault of alike.toSorted((a, b) => startOf(a) - startOf(b))) {
    if (startOf(fault) > end + maxSkewMs) periods.push([]);
    periods.at(-1)!.push(fault);
    end = Math.max(end, fault.cause.endedAt!);
  }
  return periods;
}

function heldBy({ id }: InstanceDiagnosis): (finding: Finding) => FleetFinding {
  return (finding) => ({ ...finding, instanceIds: [id], originals: [finding] });
}

/** The gravest speaks for all, from the earliest start to the latest end. */
function foldAlike(alike: FleetFinding[]): FleetFinding {
  const sorted = alike.toSorted((a, b) =>
    Number(b.severity === "error") - Number(a.severity === "error")
  );
  const originals = new Map(sorted.map((each) => [each.instanceIds[0], each.originals[0]]));
  const starts = alike.flatMap(({ startedAt }) => startedAt ?? []);
  const ends = alike.flatMap(({ endedAt }) => endedAt ?? []);
  return {
    ...sorted[0],
    evidence: [...sorted[0].evidence],
    startedAt: starts.length > 0 ? Math.min(...starts) : undefined,
    endedAt: ends.length === alike.length ? Math.max(...ends) : undefined,
    instanceIds: [...originals.keys()],
    originals: [...originals.values()],
  };
}

/**
 * A figure that one of the `unshared` faults explains becomes that fault's evidence. The others
 * become faults of their own: one for each process and kind of figure.
 */
function compareFigures(instances: InstanceDiagnosis[], unshared: FleetFault[]): FleetFault[] {
  const sentence = ({ at, predicate }: Outlier): string => `${instances[at].label} ${predicate}.`;
  const unexplained = findOutliers(instances.map(({ insight }) => insight)).filter((outlier) => {
    const { id } = instances[outlier.at];
    const own = unshared.filter(({ cause }) => cause.instanceIds.includes(id));
    // A blocked event loop or a full heap slows every method.
    const fault = own.find((each) => mentions(each, outlier.method)) ??
      own.find(({ cause }) => cause.link.kind === "process" && outlier.kind === "latency");
    if (fault?.cause.instanceIds[0] === id) fault.cause.evidence.push(sentence(outlier));
    return fault === undefined;
  });
  return groupsOf(unexplained, ({ at, kind }) => `${at} ${kind}`).map(([worst, ...others]) => ({
    cause: heldBy(instances[worst.at])({
      rule: worst.kind === "failures" ? "calls-failing" : "method-slower",
      key: `instance-differs ${worst.kind} ${instances[worst.at].id}`,
      severity: worst.isGrave ? "error" : "warning",
      summary: sentence(worst),
      evidence: others.map(({ predicate }) => `It also ${predicate}.`),
      link: { kind: "method", side: Side.SERVER, name: worst.method, target: "" },
      nextStep:
        "Compare its version, settings and host with the others', or take it out of service.",
    }),
    effects: [],
    place: Number.MAX_SAFE_INTEGER,
  }));
}

function mentions({ cause, effects }: FleetFault, method: string): boolean {
  return [cause, ...effects].some(({ link, evidence }) =>
    "side" in link && link.name === method ||
    evidence.some((line) => line.split(/[^\w./]+|\.(?!\w)/).includes(method))
  );
}

/** A fault that comes with a version of the app which no other process runs points to a deploy. */
function versionNote({ instanceIds }: FleetFinding, instances: InstanceDiagnosis[]): string[] {
  const versionsOf = (some: InstanceDiagnosis[]): Set<string> =>
    new Set(some.flatMap(({ insight }) => insight?.instance?.version || []));
  const own = versionsOf(instances.filter(({ id }) => instanceIds.includes(id)));
  const others = versionsOf(instances.filter(({ id }) => !instanceIds.includes(id)));
  if (own.size !== 1 || others.size === 0 || others.has([...own][0])) return [];
  return [`Only version ${[...own][0]} has this. The others run ${[...others].join(", ")}.`];
}

/** One key can be a cause in one process and an effect in another, so a repeated key is numbered. */
function flatten(faults: FleetFault[]): FleetFinding[] {
  const uses = new Map<string, number>();
  const unique = ({ key }: Finding): string => {
    uses.set(key, (uses.get(key) ?? 0) + 1);
    return uses.get(key) === 1 ? key : `${key} #${uses.get(key)}`;
  };
  return faults.flatMap(({ cause, effects }) => {
    const key = unique(cause);
    return [
      { ...cause, key },
      ...effects.map((effect) => ({ ...effect, key: unique(effect), causedBy: key })),
    ];
  });
}

function hasEnded({ endedAt }: Finding): boolean {
  return endedAt !== undefined;
}

function mildness({ cause, effects }: FleetFault): number {
  return Number([cause, ...effects].every(({ severity }) => severity !== "error"));
}
