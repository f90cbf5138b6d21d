import { type Command, Option } from "commander";
import { setTimeout as sleep } from "node:timers/promises";
import { type Insight, InsightSchema } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { listChannels, listServers } from "../../inspect/channelz.ts";
import { attempt, problemOf } from "../../inspect/reading.ts";
import { explain } from "../errors.ts";
import { examples } from "../help.ts";
import { parseDuration } from "../options.ts";
import { protoJson } from "../proto-json.ts";
import type { Session } from "../session.ts";
import type { Fleet } from "../source/fleet.ts";
import { settlesWithin } from "../source/patience.ts";
import { requireAnswers } from "../source/roll.ts";
import type { Source } from "../source/source.ts";
import { openScreen, type Size } from "../terminal/screen.ts";
import type { Line } from "../terminal/text.ts";
import { sawInstances } from "../views/instance.ts";
import {
  type ChannelzCounts,
  countsView,
  insightView,
  orders,
  type TopSettings,
} from "../views/top.ts";
import { fetchInsight, totalInsight } from "./read-insight.ts";

interface TopOptions extends TopSettings {
  interval: number;
  once?: boolean;
}

type TopSample = { insight: Insight } | { counts: ChannelzCounts; before?: ChannelzCounts };
type TopSamples = Map<Source, TopSample>;

/** How many servers and channels are read for a target with no Insight, each. */
const maxEntities = 500;
/** The figures cover the last minute, so for that long they lack the calls of a process that left. */
const departureShownMs = 60_000;
const sorts = Object.keys(orders) as TopSettings["sort"][];

export function addTop(program: Command, session: Session): void {
  program.command("top").description("watch the rate, errors and latency of each method")
    .addOption(new Option("--sort <order>", "what comes first").choices(sorts).default("rate"))
    .option("-a, --all", "include admin and probe traffic")
    .addOption(
      new Option("--interval <time>", "how often to refresh").argParser(parseDuration).default(
        1000,
        "1s",
      ),
    )
    .option("--once", "print one table, as it does when stdout is no terminal")
    .addHelpText("after", examples(":8080 top --sort errors", ":8080 top --json"))
    .action((options: TopOptions) => session.usingFleet((fleet) => top(session, fleet, options)));
}

async function top(session: Session, fleet: Fleet, options: TopOptions): Promise<void> {
  const { terminal } = session;
  if (session.options.json) {
    const roll = await session.readEach(
      fleet,
      "Insight",
      (each) => fetchInsight(each, options.all),
    );
    requireAnswers(roll);
    if (fleet.sources.length > 1) terminal.note(sawInstances(roll.answers.length));
    return terminal.json(
      protoJson(InsightSchema, totalInsight(roll.answers.map(({ value }) => value))),
    );
  }
  const isLive = !options.once && !fleet.isDump && terminal.isInteractive("stdout");
  const exitCodeBefore = session.exitCode;
  const roll = await session.readEach(fleet, "Insight", (source) => takeSample(source, options));
  requireAnswers(roll);
  const samples = new Map(roll.answers.map(({ source, value }) => [source, value]));
  if (!isLive) {
    return terminal.print(view(session, samples, options, { rows: Infinity, columns: Infinity }));
  }
  // The screen tells of instances as they come and go, so one that was missing at first is no failure.
  session.exitCode = exitCodeBefore;
  await follow(session, fleet, samples, options);
}

async function follow(
  session: Session,
  fleet: Fleet,
  samples: TopSamples,
  options: TopOptions,
): Promise<void> {
  const signal = session.terminal.untilStopped();
  const failures = new Map<Source, unknown>();
  const reading = new Set<Source>();
  let shown = new Map(samples);
  let readAt = Date.now();
  let departure = { label: "", at: 0 };

  async function refresh(source: Source): Promise<void> {
    reading.add(source);
    try {
      samples.set(source, await takeSample(source, options, samples.get(source)));
      failures.delete(source);
      readAt = Date.now();
    } catch (error) {
      samples.delete(source);
      failures.set(source, error);
    }
    reading.delete(source);
  }

  function problem(): string {
    const [first, ...others] = [
      ...[...failures].map(([source, reason]) => explain(reason, source, "Insight")),
      ...fleet.absentees.map(({ error }) => error),
    ];
    if (first === undefined) {
      const isNews = Date.now() - departure.at < departureShownMs;
      return isNews
        ? `${departure.label} has stopped or restarted, and its calls are left out.`
        : "";
    }
    if (samples.size === 0) return `Out of date, retrying: ${first.message}`;
    return `Left out${others.length > 0 ? `, with ${others.length} more` : ""}: ${first.message}`;
  }

  function frame({ rows, columns }: Size): Line[] {
    const time = new Date(readAt).toTimeString().slice(0, 8);
    const keys = `s: sort (${options.sort})  a: ${options.all ? "hide" : "show"} admin`;
    const hasInsight = [...shown.values()].some((sample) => "insight" in sample);
    const help = hasInsight ? `last minute  ${keys}  q: quit` : "q: quit";
    return [
      [{ text: fleet.label, tone: "bold" }, `  ${time}  `, { text: help, tone: "dim" }],
      { text: problem(), tone: "bad" },
      ...view(session, shown, options, { rows: rows - 2, columns }),
    ];
  }

  const screen = openScreen(session.terminal, frame, (key) => {
    if (key === "s") options.sort = sorts[(sorts.indexOf(options.sort) + 1) % sorts.length];
    if (key === "a") options.all = !options.all;
  });
  try {
    while (!signal.aborted) {
      screen.draw();
      await sleep(options.interval, undefined, { signal }).catch(() => {});
      if (signal.aborted) break;
      fleet.keepUp(failures.size > 0);
      const reads = fleet.sources.filter((source) => !reading.has(source)).map(refresh);
      // An instance that is slow to answer keeps its last sample, and holds up no other.
      await settlesWithin(Promise.all(reads), Math.min(options.interval, 1000));
      const current = new Set(fleet.sources);
      for (const known of [samples, failures]) {
        for (const source of [...known.keys()].filter((each) => !current.has(each))) {
          known.delete(source);
          departure = { label: source.label, at: Date.now() };
        }
      }
      if (samples.size > 0) shown = new Map(samples);
      const refusal = [...failures].find(([, reason]) => problemOf(reason) === "refused");
      if (refusal && samples.size === 0) throw explain(refusal[1], refusal[0], "Insight");
    }
  } finally {
    screen.close();
  }
}

/** The sum of the processes that have Insight, and then the counts of each that has none. */
function view(session: Session, samples: TopSamples, options: TopOptions, size: Size): Line[] {
  const [[first]] = samples;
  const insights = [...samples.values()].flatMap((each) => "insight" in each ? each.insight : []);
  const counts = [...samples].flatMap(([{ label }, sample]): Line[] => {
    if ("insight" in sample) return [];
    const title: Line[] = samples.size > 1 ? ["", { text: label, tone: "bold" }] : [];
    return [...title, ...countsView(sample.counts, sample.before)];
  });
  const scope = insights.length > 1 ? ` These are the sums of ${insights.length}.` : "";
  const head: Line[] = samples.size > 1
    ? [{ text: sawInstances(samples.size) + scope, tone: "dim" }]
    : [];
  if (insights.length === 0) return [...head, ...counts];
  const room = { ...size, rows: size.rows - head.length };
  const methods = insightView(
    totalInsight(insights),
    options,
    (at) => session.time(at, first),
    room,
  );
  return [...head, ...methods, ...counts];
}

async function takeSample(
  source: Source,
  options: TopOptions,
  last?: TopSample,
): Promise<TopSample> {
  const before = last && "counts" in last ? last.counts : undefined;
  // Asking again for a service that is absent would add to the failures that some servers count.
  if (!before) {
    const reading = await attempt(fetchInsight(source, options.all));
    if (reading.state === "ok") return { insight: reading.value };
    if (reading.state !== "absent") throw reading.error;
  }
  const lists = await Promise.all(
    [listServers, listChannels].map((list) => list(source.transport, { max: maxEntities })),
  );
  return {
    counts: {
      at: Date.now(),
      entities: lists.flatMap(({ items }): ChannelzCounts["entities"] => items),
    },
    before,
  };
}
