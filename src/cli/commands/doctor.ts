import type { Command } from "commander";
import { Side } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { blindSpots } from "../../inspect/diagnosis/blind-spots.ts";
import { diagnose } from "../../inspect/diagnosis/diagnose.ts";
import type { Finding, Link } from "../../inspect/diagnosis/finding.ts";
import { type FleetFinding, foldFindings } from "../../inspect/fleet/fold.ts";
import { groupsOf } from "../../inspect/group-by.ts";
import { readHealth, type ServiceHealth, worstHealth } from "../../inspect/health.ts";
import { inspect, keptHistoryMs } from "../../inspect/inspection.ts";
import { attempt } from "../../inspect/reading.ts";
import { exit, explain } from "../errors.ts";
import { examples } from "../help.ts";
import { parseCount, parseDuration } from "../options.ts";
import { readCsds } from "../proto-json.ts";
import type { Session } from "../session.ts";
import type { Fleet } from "../source/fleet.ts";
import type { Source } from "../source/source.ts";
import { type Checkup, doctorView } from "../views/doctor.ts";
import { instanceJson } from "../views/instance.ts";
import { reportGaps } from "./gaps.ts";

interface DoctorOptions {
  maxSockets?: number;
  since?: number;
}

/** One of the targets that lead to a process. Each may have a health service of its own. */
interface Port {
  source: Source;
  health: ServiceHealth[];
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
  if ((options.since ?? 0) > keptHistoryMs) {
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
  const portsById = new Map(roll.answers.map(({ source, value }) => [source.id, value.ports]));
  terminal.json(findings.flatMap((finding) => findingJson(finding, portsById)));
}

async function examine(
  session: Session,
  source: Source,
  otherWays: Source[],
  { maxSockets = affordableSockets(source), since }: DoctorOptions,
): Promise<Checkup & { ports: Port[] }> {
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
  const ports: Port[] = [{ source, health: seen.health.value ?? [] }];
  const others = await Promise.all(otherWays.map((way) => attempt(readHealth(way.transport))));
  for (const [at, health] of others.entries()) {
    ports.push({ source: otherWays[at], health: health.value ?? [] });
    if (health.state === "ok" || health.state === "absent") continue;
    session.complain(explain(health.error, { label: otherWays[at].target }, "health"));
    readings.health = health;
  }
  const observed = {
    ...seen,
    health: { value: healthOfAll(ports) },
    fellBackTo: source.fellBackTo,
  };
  return {
    ports,
    findings: diagnose(observed, { sinceMs: since }).map((each) => withPortNote(each, ports)),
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

/** Each service with the worst status that any port of the process gives it. */
function healthOfAll(ports: Port[]): ServiceHealth[] {
  return groupsOf(ports.flatMap(({ health }) => health), ({ service }) => service)
    .flatMap((statuses) => worstHealth(statuses) ?? []);
}

/** A finding is about the whole process, unless it is about the health that some ports give. */
function portsWith({ link }: Finding, ports: Port[]): Port[] {
  if (link.kind !== "health") return ports;
  const some = ports.filter(({ health }) =>
    health.some(({ service, status }) => service === link.service && status !== "SERVING")
  );
  return some.length > 0 ? some : ports;
}

function withPortNote(finding: Finding, ports: Port[]): Finding {
  const targets = portsWith(finding, ports).map(({ source }) => source.target);
  if (targets.length === ports.length) return finding;
  return { ...finding, evidence: [...finding.evidence, `Only ${targets.join(", ")} says so.`] };
}

/** A script may pick its findings by `target`, so a finding has an entry for each target that has it. */
function findingJson(finding: FleetFinding, portsById: Map<string, Port[]>): object[] {
  const { instanceIds, originals, ...folded } = finding;
  const holders = instanceIds.flatMap((id, at) =>
    portsWith(originals[at], portsById.get(id)!).map(({ source }) => ({
      source,
      own: originals[at],
    }))
  );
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
