import type { Command } from "commander";
import { Side } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { diagnose } from "../../inspect/diagnosis/diagnose.ts";
import type { Finding, Link } from "../../inspect/diagnosis/finding.ts";
import { inspect } from "../../inspect/inspection.ts";
import { exit } from "../errors.ts";
import { parseCount } from "../options.ts";
import { readCsds } from "../proto-json.ts";
import { examples, type Session } from "../session.ts";
import type { Source } from "../source/source.ts";
import { table } from "../terminal/table.ts";
import type { Line, Span } from "../terminal/text.ts";
import { type Readings, reportGaps, servicesThat } from "./gaps.ts";

interface Report {
  findings: Finding[];
  readings: Readings;
  /** How many sockets were read, if --max-sockets left some out. */
  sampled?: number;
}

export function addDoctor(program: Command, session: Session): void {
  program.command("doctor").description("say what is wrong, with the evidence")
    .option("--max-sockets <count>", "read at most so many sockets, at one call each", parseCount)
    .addHelpText("after", examples(":8080 doctor", "10.0.0.1:8080,10.0.0.2:8080 doctor --json"))
    .action(({ maxSockets }: { maxSockets?: number }) => doctor(session, maxSockets));
}

async function doctor(session: Session, maxSockets?: number): Promise<void> {
  const { terminal } = session;
  const results = await session.usingEach(
    "channelz",
    (source) => examine(session, source, maxSockets),
  );
  const findings = results.flatMap(({ target, value }) =>
    (value?.findings ?? []).map((finding) => ({ target, ...finding }))
  );
  if (findings.length > 0) session.raise(exit.unhealthy);
  if (session.options.json) {
    return terminal.json(findings.map(({ link, ...rest }) => ({ ...rest, link: linkJson(link) })));
  }
  if (results.length === 1) return terminal.print(reportLines(results[0].value!));
  const rows = results.flatMap(({ target, value }): Span[][] => {
    if (!value) return [[target, { text: "UNREACHABLE", tone: "bad" }, "Nothing could be read."]];
    const rows = value.findings.map((finding) => [target, severityOf(finding), finding.summary]);
    if (unread(value).length > 0) {
      rows.push([target, { text: "PARTIAL", tone: "warning" }, coverage(value)]);
    }
    return rows.length > 0 ? rows : [[target, { text: "OK", tone: "good" }, "No findings."]];
  });
  terminal.print(table(["TARGET", "RESULT", "FINDING"], rows));
}

async function examine(session: Session, source: Source, maxSockets?: number): Promise<Report> {
  const seen = await inspect(source.transport, {
    csds: () => readCsds(source.transport),
    onProgress: session.terminal.onProgress,
    now: source.now(),
    maxSockets,
  });
  const { channelz, health, insight, xds } = seen;
  const readings = { channelz, health, Insight: insight, CSDS: xds };
  reportGaps(session, source, readings);
  const sampled = channelz.value?.partial ? channelz.value.sockets.size : undefined;
  return { findings: diagnose({ ...seen, fellBackTo: source.fellBackTo }), readings, sampled };
}

function reportLines(report: Report): Line[] {
  const { length } = report.findings;
  const verdict: Span = length > 0
    ? { text: `${length} finding${length > 1 ? "s" : ""}.`, tone: "bold" }
    : unread(report).length > 0
    ? { text: "The diagnosis is incomplete.", tone: "warning" }
    : { text: "No findings.", tone: "good" };
  return [
    ...report.findings.flatMap((finding): Line[] => [
      [severityOf(finding), "  ", { text: finding.summary, tone: "bold" }],
      ...finding.evidence.map((line) => `  ${line}`),
      { text: `  See: ${commandFor(finding.link)}`, tone: "dim" },
      "",
    ]),
    [verdict, " ", coverage(report)],
  ];
}

function unread({ readings }: Report): string[] {
  return servicesThat(readings, "refused", "unreachable", "failed");
}

function coverage(report: Report): string {
  const parts = [
    ["Checked", servicesThat(report.readings, "ok")],
    ["Sockets read", report.sampled === undefined ? [] : [`only ${report.sampled}`]],
    ["Could not read", unread(report)],
    ["Not served", servicesThat(report.readings, "absent")],
  ] as const;
  return parts.filter(([, names]) => names.length > 0)
    .map(([what, names]) => `${what}: ${names.join(", ")}.`).join(" ");
}

function severityOf({ severity }: Finding): Span {
  return { text: severity.toUpperCase(), tone: severity === "error" ? "bad" : "warning" };
}

/** It holds no text from the server, as people will paste it into a shell. */
function commandFor(link: Link): string {
  if ("id" in link) return `channelz ${link.kind} ${link.id}`;
  return link.kind === "health" ? "health" : link.kind === "xds" ? "xds status" : "top";
}

function linkJson(link: Link): object {
  return "side" in link ? { ...link, side: `SIDE_${Side[link.side]}` } : link;
}
