import type { Command } from "commander";
import { Side } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { blindSpots } from "../../inspect/diagnosis/blind-spots.ts";
import { diagnose } from "../../inspect/diagnosis/diagnose.ts";
import type { Link } from "../../inspect/diagnosis/finding.ts";
import { type FleetFinding, foldFindings } from "../../inspect/fleet/fold.ts";
import { groupsOf } from "../../inspect/group-by.ts";
import { readHealth, type ServiceHealth } from "../../inspect/health.ts";
import { inspect, keptHistoryMs } from "../../inspect/inspection.ts";
import { attempt } from "../../inspect/reading.ts";
import { exit } from "../errors.ts";
import { parseCount, parseDuration } from "../options.ts";
import { readCsds } from "../proto-json.ts";
import { examples, type Session } from "../session.ts";
import type { Fleet } from "../source/fleet.ts";
import type { Source } from "../source/source.ts";
import { type Checkup, doctorView } from "../views/doctor.ts";
import { instanceJson } from "../views/instance.ts";
import { reportGaps } from "./gaps.ts";

interface DoctorOptions {
  maxSockets?: number;
  since?: number;
}

/** How many requests reading sockets may take in all, behind a balancer that chooses by request. */
const socketTries = 5000;

export function addDoctor(program: Command, session: Session): void {
  program.command("doctor").description("say what is wrong, with the evidence")
    .option("--since <time>", "also report what has ended in this time, up to 1h", parseDuration)
    .option("--max-sockets <count>", "read at most so many sockets, at one call each", parseCount)
    .addHelpText(
      "after",
      examples(":8080 doctor --since 10m", "10.0.0.1:8080,10.0.0.2:8080 doctor --json"),
    )
    .action((options: DoctorOptions) =>
      session.usingFleet((fleet) => doctor(session, fleet, options))
    );
}

async function doctor(session: Session, fleet: Fleet, options: DoctorOptions): Promise<void> {
  const { terminal } = session;
  if (options.since! > keptHistoryMs) {
    terminal.note("A server keeps one hour of history, so --since reaches no further back.");
  }
  const roll = await session.readEach(
    fleet,
    "channelz",
    (source) => examine(session, source, fleet.otherWays.get(source.id) ?? [], options),
  );
  const findings = foldFindings(
    roll.answers.map(({ source: { id, label }, value }) => ({ id, label, ...value })),
  );
  if (findings.length > 0) session.raise(exit.unhealthy);
  if (!session.options.json) {
    return terminal.print(doctorView(findings, roll, (at, source) => session.time(at, source)));
  }
  const sources = new Map(roll.answers.map(({ source }) => [source.id, source]));
  terminal.json(findings.flatMap((finding) => findingJson(finding, sources)));
}

async function examine(
  session: Session,
  source: Source,
  otherWays: Source[],
  { maxSockets = affordableSockets(source), since }: DoctorOptions,
): Promise<Checkup> {
  const seen = await inspect(source.transport, {
    csds: () => readCsds(source.transport),
    onProgress: session.terminal.onProgress,
    now: source.now(),
    historyMs: keptHistoryMs,
    maxSockets,
  });
  const { channelz, insight, xds } = seen;
  const readings = { channelz, health: seen.health, Insight: insight, CSDS: xds };
  reportGaps(session, source, readings);
  const health = { value: [...seen.health.value ?? [], ...await notServingAt(otherWays, seen)] };
  return {
    findings: diagnose({ ...seen, health, fellBackTo: source.fellBackTo }, { sinceMs: since }),
    insight: insight.value,
    blindSpots: blindSpots(insight.value),
    readings,
    sampled: channelz.value?.partial ? channelz.value.sockets.size : undefined,
  };
}

/** Each process has its own socket ids, so no request can serve two, and each must find its way. */
function affordableSockets({ triesPerCall }: Source): number | undefined {
  return triesPerCall && Math.ceil(socketTries / triesPerCall ** 2);
}

/** What the other ports of a process add: the bad statuses that the first port did not give. */
async function notServingAt(
  otherWays: Source[],
  { health }: { health: { value?: ServiceHealth[] } },
): Promise<ServiceHealth[]> {
  const readings = await Promise.all(otherWays.map((way) => attempt(readHealth(way.transport))));
  const bad = (statuses: ServiceHealth[] = []): ServiceHealth[] =>
    statuses.filter(({ status }) => status !== "SERVING");
  const told = new Set(bad(health.value).map(({ service }) => service));
  return readings.flatMap(({ value }) => bad(value))
    .filter(({ service }) => !told.has(service) && told.add(service));
}

/** A script may pick its findings by `target`, so a finding has an entry for each target that has it. */
function findingJson(finding: FleetFinding, sources: Map<string, Source>): object[] {
  const { instanceIds, originals, ...folded } = finding;
  const holders = instanceIds.map((id, at) => ({ source: sources.get(id)!, own: originals[at] }));
  return groupsOf(holders, ({ source }) => source.target).map((alike, at) => {
    const [{ source, own }] = alike;
    const shown = at === 0 ? folded : { ...own, key: folded.key, causedBy: folded.causedBy };
    const instances = alike.map(({ source }) => instanceJson(source));
    return { target: source.target, ...shown, link: linkJson(shown.link), instances };
  });
}

function linkJson(link: Link): object {
  return "side" in link ? { ...link, side: `SIDE_${Side[link.side]}` } : link;
}
