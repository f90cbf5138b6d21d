import { create } from "@bufbuild/protobuf";
import { createClient } from "@connectrpc/connect";
import { type Command, Option } from "commander";
import { setTimeout as sleep } from "node:timers/promises";
import {
  type Insight,
  InsightSchema,
  InsightService,
} from "../../../gen/connectadmin/v1/insight_pb.ts";
import { listChannels, listServers } from "../../inspect/channelz.ts";
import { attempt, problemOf } from "../../inspect/reading.ts";
import { explain } from "../errors.ts";
import { parseDuration } from "../options.ts";
import { protoJson } from "../proto-json.ts";
import { examples, type Session } from "../session.ts";
import type { Source } from "../source/source.ts";
import { openScreen, type Size } from "../terminal/screen.ts";
import type { Line } from "../terminal/text.ts";
import { type Counts, countsView, insightView, orders, type TopSettings } from "../views/top.ts";

interface TopOptions extends TopSettings {
  interval: number;
  once?: boolean;
}

type Sample = { insight: Insight } | { counts: Counts; before?: Counts };

/** How many servers and channels are read for a target with no Insight, each. */
const maxEntities = 500;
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
    .action((options: TopOptions) =>
      session.using("Insight", (source) => top(session, source, options))
    );
}

async function top(session: Session, source: Source, options: TopOptions): Promise<void> {
  const { terminal } = session;
  if (session.options.json) {
    return terminal.json(protoJson(InsightSchema, await readInsight(source, options)));
  }
  let sample = await takeSample(source, options);
  const view = (size: Size): Line[] =>
    "insight" in sample
      ? insightView(sample.insight, options, (at) => session.time(at, source), size)
      : countsView(sample.counts, sample.before);
  if (options.once || source.isDump || !terminal.isInteractive("stdout")) {
    return terminal.print(view({ rows: Infinity, columns: Infinity }));
  }

  let problem = "";
  let readAt = Date.now();
  const signal = terminal.untilStopped();
  function frame({ rows, columns }: Size): Line[] {
    const time = new Date(readAt).toTimeString().slice(0, 8);
    const keys = `s: sort (${options.sort})  a: ${options.all ? "hide" : "show"} admin`;
    const help = "insight" in sample ? `last minute  ${keys}  q: quit` : "q: quit";
    return [
      [{ text: source.label, tone: "bold" }, `  ${time}  `, { text: help, tone: "dim" }],
      { text: problem, tone: "bad" },
      ...view({ rows: rows - 2, columns }),
    ];
  }
  const screen = openScreen(terminal, frame, (key) => {
    if (key === "s") options.sort = sorts[(sorts.indexOf(options.sort) + 1) % sorts.length];
    if (key === "a") options.all = !options.all;
  });
  try {
    while (!signal.aborted) {
      screen.draw();
      try {
        await sleep(options.interval, undefined, { signal });
        sample = await takeSample(source, options, sample, signal);
        [problem, readAt] = ["", Date.now()];
      } catch (error) {
        if (problemOf(error) === "refused") throw error;
        problem = `Out of date, retrying: ${explain(error, source, "Insight").message}`;
      }
    }
  } finally {
    screen.close();
  }
}

async function readInsight(
  { transport }: Source,
  { all }: TopOptions,
  signal?: AbortSignal,
): Promise<Insight> {
  const reply = await createClient(InsightService, transport).getInsight({ appOnly: !all }, {
    signal,
  });
  return reply.insight ?? create(InsightSchema);
}

async function takeSample(
  source: Source,
  options: TopOptions,
  last?: Sample,
  signal?: AbortSignal,
): Promise<Sample> {
  const before = last && "counts" in last ? last.counts : undefined;
  // Asking again for a service that is absent would add to the failures that some servers count.
  if (!before) {
    const reading = await attempt(readInsight(source, options, signal));
    if (reading.state === "ok") return { insight: reading.value };
    if (reading.state !== "absent") throw reading.error;
  }
  const lists = await Promise.all(
    [listServers, listChannels].map((list) => list(source.transport, { max: maxEntities, signal })),
  );
  return {
    counts: { at: Date.now(), entities: lists.flatMap(({ items }): Counts["entities"] => items) },
    before,
  };
}
