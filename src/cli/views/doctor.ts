import type { Insight } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { type Fault, faultsOf, type Finding, type Link } from "../../inspect/diagnosis/finding.ts";
import type { FleetFinding } from "../../inspect/fleet/fold.ts";
import { type Readings, servicesThat } from "../readings.ts";
import type { Roll } from "../source/roll.ts";
import type { Source } from "../source/source.ts";
import { table } from "../terminal/table.ts";
import type { Line, Span } from "../terminal/text.ts";
import { sawInstances, whichInstances } from "./instance.ts";

/** What `doctor` learnt of one process. */
export interface Checkup {
  findings: Finding[];
  insight?: Insight;
  blindSpots: string[];
  readings: Readings;
  /** How many sockets were read, if a limit left some out. */
  sampled?: number;
}

/** Writes a time by the clock of a source. */
type SourceClock = (at: number, source: Source) => string;

/** In a larger fleet, the instances with nothing of their own to tell get no row. */
const maxPlainRows = 10;

/** Each fault with its effects, then a row for each of several processes, and then the verdict. */
export function doctorView(
  findings: FleetFinding[],
  roll: Roll<Checkup>,
  clock: SourceClock,
): Line[] {
  const faults = faultsOf(findings);
  const sources = new Map(roll.answers.map(({ source }) => [source.id, source]));
  const isFleet = roll.answers.length + roll.absentees.length > 1;
  const checkups = roll.answers.map(({ value }) => value);
  const spots = new Set(checkups.flatMap(({ blindSpots }) => blindSpots));
  const saw = isFleet || roll.answers[0].source.identity ? sawInstances(sources.size) : "";
  return [
    ...faults.flatMap((fault) => faultLines(fault, sources, isFleet, clock)),
    ...isFleet ? instanceTable(faults, roll) : [],
    [verdict(faults, roll), " ", [coverage(checkups), saw].filter(Boolean).join(" ")],
    ...[...spots].map((text): Line => ({ text: `  ${text}`, tone: "dim" })),
  ];
}

function faultLines(
  { cause, effects }: Fault<FleetFinding>,
  sources: Map<string, Source>,
  isFleet: boolean,
  clock: SourceClock,
): Line[] {
  const holders = cause.instanceIds.map((id) => sources.get(id)!);
  const [first] = holders;
  // The evidence of a fault that goes on says since when.
  const times = cause.endedAt === undefined
    ? []
    : [["Began", cause.startedAt], ["Ended", cause.endedAt]] as const;
  const period = times.flatMap(([verb, at]) => at ? `${verb} ${clock(at, first)}.` : []).join(" ");
  const shown = holders.length > 1 ? ` The figures are those of ${first.label}.` : "";
  const where = sources.size > 1 ? whichInstances(holders, sources.size) : first.label;
  const command = commandFor(cause.link, isFleet ? first : undefined);
  return [
    [severityOf(cause), "  ", { text: cause.summary, tone: "bold" }],
    ...isFleet ? [`  On ${where}.${shown}`] : [],
    ...period ? [`  ${period}`] : [],
    ...cause.evidence.map((line) => `  ${line}`),
    ...effects.map(({ summary }): Line => [{ text: "  Effect: ", tone: "dim" }, summary]),
    ...cause.nextStep ? [[{ text: "  Next: ", tone: "bold" }, cause.nextStep] satisfies Line] : [],
    ...command ? [{ text: `  See: ${command}`, tone: "dim" } satisfies Line] : [],
    "",
  ];
}

function instanceTable(
  faults: Fault<FleetFinding>[],
  { answers, absentees }: Roll<Checkup>,
): Line[] {
  const firstFaults = new Map<string, FleetFinding>();
  for (const { cause } of faults.toReversed()) {
    for (const id of cause.instanceIds) firstFaults.set(id, cause);
  }
  const rows = answers.flatMap(({ source: { id, label }, value }): Span[][] => {
    const cause = firstFaults.get(id);
    const own: Span[][] = [];
    const isPlain = cause === undefined || 2 * cause.instanceIds.length > answers.length;
    if (cause && !(isPlain && answers.length > maxPlainRows)) {
      const { summary } = cause.originals[cause.instanceIds.indexOf(id)];
      own.push([label, severityOf(cause), summary]);
    }
    if (unread([value]).length > 0) {
      own.push([label, { text: "PARTIAL", tone: "warning" }, coverage([value])]);
    }
    if (own.length > 0 || answers.length > maxPlainRows) return own;
    return [[label, { text: "OK", tone: "good" }, "No findings."]];
  });
  for (const { label } of absentees) {
    rows.push([label, { text: "UNREACHABLE", tone: "bad" }, "Nothing could be read."]);
  }
  return rows.length > 0 ? [...table(["INSTANCE", "RESULT", "FIRST FINDING"], rows), ""] : [];
}

function verdict(faults: Fault[], { answers, absentees }: Roll<Checkup>): Span {
  const { length } = faults;
  const ended = faults.filter(({ cause }) => cause.endedAt !== undefined).length;
  const over = ended === 0 ? "" : length === 1 ? ", now over" : `, ${ended} now over`;
  if (length > 0) {
    return { text: `${length} finding${length > 1 ? "s" : ""}${over}.`, tone: "bold" };
  }
  return absentees.length + unread(answers.map(({ value }) => value)).length > 0
    ? { text: "The diagnosis is incomplete.", tone: "warning" }
    : { text: "No findings.", tone: "good" };
}

function unread(checkups: Checkup[]): string[] {
  return checkups.flatMap(({ readings }) =>
    servicesThat(readings, "refused", "unreachable", "failed")
  );
}

/** A service that only some of the processes gave is listed with their number. */
function coverage(checkups: Checkup[]): string {
  const counted = (names: string[]): string[] =>
    [...new Set(names)].map((name) => {
      const { length } = names.filter((each) => each === name);
      return length < checkups.length ? `${name} (on ${length})` : name;
    });
  const samples = checkups.flatMap(({ sampled }) => sampled ?? []);
  const each = checkups.length > 1 ? ` each on ${samples.length}` : "";
  const parts = [
    ["Checked", counted(checkups.flatMap(({ readings }) => servicesThat(readings, "ok")))],
    ["Sockets read", samples.length > 0 ? [`only ${Math.max(...samples)}${each}`] : []],
    ["Could not read", counted(unread(checkups))],
    ["Not served", counted(checkups.flatMap(({ readings }) => servicesThat(readings, "absent")))],
  ] as const;
  return parts.filter(([, names]) => names.length > 0)
    .map(([what, names]) => `${what}: ${names.join(", ")}.`).join(" ");
}

function severityOf({ severity, endedAt }: Finding): Span {
  if (endedAt !== undefined) return { text: "ENDED", tone: "warning" };
  return { text: severity.toUpperCase(), tone: severity === "error" ? "bad" : "warning" };
}

const commands: Partial<Record<Link["kind"], string>> = {
  "method": "top",
  "in-flight": "top",
  "health": "health",
  "xds": "xds status",
  "thrown": "errors",
};

/** People will paste it into a shell, so it holds no text from a server but a plain id. */
function commandFor(link: Link, among: Source | undefined): string | undefined {
  const command = "id" in link ? `channelz ${link.kind} ${link.id}` : commands[link.kind];
  if (command === undefined || among === undefined) return command;
  return `${command} --instance ${/^\w[\w.:/-]*$/.test(among.id) ? among.id : "ID"}`;
}
