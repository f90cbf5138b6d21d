import type { Command } from "commander";
import { type Insight, Kind, Side, Traffic } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { mergeStats } from "../../inspect/fleet/merge.ts";
import { formatDuration, formatShare, millis, timeOf } from "../../inspect/format.ts";
import { readHealth, worstHealth } from "../../inspect/health.ts";
import { rateWindowMs, total } from "../../inspect/insight.ts";
import { attempt } from "../../inspect/reading.ts";
import { isNotOk } from "../../inspect/status-kinds.ts";
import { exit, explain } from "../errors.ts";
import { examples } from "../help.ts";
import type { Session } from "../session.ts";
import type { Fleet } from "../source/fleet.ts";
import type { Source } from "../source/source.ts";
import { figure, rate, table } from "../terminal/table.ts";
import { type Span, statusSpan } from "../terminal/text.ts";
import { appOf, instanceJson, sawInstances } from "../views/instance.ts";
import { fetchInsight } from "./read-insight.ts";

/** Each is unset where the process does not serve it. */
interface InstanceSummary {
  health?: string;
  served?: ServedCalls;
}

/** The app's calls that a process served in the window. */
interface ServedCalls {
  windowMs: number;
  recentCalls: number;
  recentFailures: number;
  p99Ms?: number;
}

const headings = ["INSTANCE", "ID", "HEALTH", "RATE/S", "ERRORS", "P99", "VERSION", "STARTED"];

export function addInstances(program: Command, session: Session): void {
  program.command("instances").description("list the processes behind the target")
    .addHelpText("after", examples("api.internal:8080 instances", ":8080 instances --instances 4"))
    .action(() => session.usingFleet((fleet) => instances(session, fleet)));
}

async function instances(session: Session, fleet: Fleet): Promise<void> {
  const { answers, absentees } = await session.readEach(fleet, "Insight", summarize);
  if (answers.some(({ value: { health = "SERVING" } }) => health !== "SERVING")) {
    session.raise(exit.unhealthy);
  }
  if (session.options.json) {
    return session.terminal.json([
      ...answers.map(({ source, value: { health, served } }) => ({
        target: source.target,
        ...instanceJson(source),
        health,
        ...served,
      })),
      ...absentees.map(({ target, label, error }) => ({ target, label, error: error.message })),
    ]);
  }
  const rows = [
    ...answers.map(({ source, value: { health, served } }): Span[] => [
      source.label,
      source.id === source.label ? "" : source.id,
      health ? statusSpan(health) : "",
      ...figuresOf(served),
      appOf(source.identity),
      session.time(timeOf(source.identity?.startTime), source),
    ]),
    ...absentees.map(({ label }) => [label, "", statusSpan("UNREACHABLE"), ...figuresOf(), "", ""]),
  ];
  session.terminal.print([...table(headings, rows), "", sawInstances(answers.length)]);
}

async function summarize(source: Source): Promise<InstanceSummary> {
  const [insight, health] = await Promise.all([
    attempt(fetchInsight(source)),
    attempt(readHealth(source.transport)),
  ]);
  for (const [name, reading] of [["Insight", insight], ["health", health]] as const) {
    if (reading.state !== "ok" && reading.state !== "absent") {
      throw explain(reading.error, source, name);
    }
  }
  return {
    health: worstHealth(health.value ?? [])?.status,
    served: insight.value && servedBy(insight.value),
  };
}

/** A dump's totals include admin calls, so the app's methods are added up here. */
function servedBy(insight: Insight): ServedCalls {
  const served = insight.methods.filter(({ side }) => side === Side.SERVER);
  const own = served.filter(({ traffic }) => traffic === Traffic.APP);
  const { recentByCode } = mergeStats(own.map(({ stats }) => stats));
  const unary = own.length === served.length
    ? insight.serverTotal
    : mergeStats(own.filter(({ kind }) => kind === Kind.UNARY).map(({ stats }) => stats));
  const p99 = unary?.recentLatency?.p99;
  return {
    windowMs: rateWindowMs(insight),
    recentCalls: total(recentByCode),
    recentFailures: total(recentByCode, isNotOk),
    p99Ms: p99 && millis(p99),
  };
}

function figuresOf(served?: ServedCalls): Span[] {
  if (!served) return [figure(undefined), figure(undefined), figure(undefined)];
  const { recentCalls: ended, recentFailures: failed, windowMs, p99Ms } = served;
  return [
    rate(ended, windowMs),
    figure(ended > 0 ? formatShare(failed, ended) : undefined, failed > 0 ? "bad" : undefined),
    figure(p99Ms === undefined ? undefined : formatDuration(p99Ms)),
  ];
}
