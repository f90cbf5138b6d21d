import { createClient } from "@connectrpc/connect";
import type { Command } from "commander";
import { setTimeout as sleep } from "node:timers/promises";
import { Health } from "../../../gen/grpc/health/v1/health_pb.ts";
import { checkHealth, readHealth, type ServiceHealth, statusName } from "../../inspect/health.ts";
import { problemOf } from "../../inspect/reading.ts";
import { CliError, exit } from "../errors.ts";
import { examples } from "../help.ts";
import { healthJson } from "../proto-json.ts";
import type { Session } from "../session.ts";
import type { Source } from "../source/source.ts";
import { table } from "../terminal/table.ts";
import { statusSpan } from "../terminal/text.ts";

const retryMs = 1000;
const unreachable = "UNREACHABLE";
const statusWidth = "SERVICE_UNKNOWN  ".length;

export function addHealth(program: Command, session: Session): void {
  program.command("health").description("show whether the server and its services are serving")
    .argument("[service...]", 'full service names, or "" for the whole server; all by default')
    .option("-w, --watch", "print each change until Ctrl-C, through restarts too")
    .addHelpText("after", examples(":8080 health", ":8080,:8081 health shop.v1.Cart --watch"))
    .action((services: string[], options: { watch?: boolean }) =>
      (options.watch ? watch : health)(session, [...new Set(services)])
    );
}

async function statusesOf({ transport }: Source, services: string[]): Promise<ServiceHealth[]> {
  const known = services.length > 0 ? [] : await readHealth(transport);
  // A server that knows of no service at all is not healthy by default.
  return known.length > 0 ? known : checkHealth(transport, services.length > 0 ? services : [""]);
}

async function health(session: Session, services: string[]): Promise<void> {
  const results = await session.usingEach("health", (source) => statusesOf(source, services));
  const several = results.length > 1;
  for (const { value = [] } of results) {
    for (const { status } of value) session.raise(exitFor(status));
  }
  if (session.options.json) {
    const each = results.map(({ target, value, error }) => ({
      target,
      health: value && healthJson(value),
      error,
    }));
    return session.terminal.json(several ? each : each[0].health);
  }
  const rows = results.flatMap(({ target, value }) =>
    value?.map(({ service, status }) => [target, nameOf(service), statusSpan(status)]) ??
      [[target, "", statusSpan(unreachable)]]
  );
  const from = several ? 0 : 1;
  session.terminal.print(
    table(["TARGET", "SERVICE", "STATUS"].slice(from), rows.map((row) => row.slice(from))),
  );
}

/** The exit code tells the statuses at the moment that it is stopped. */
async function watch(session: Session, services: string[]): Promise<void> {
  const { terminal } = session;
  const targets = session.targets();
  if (targets.some((target) => "file" in target)) {
    throw new CliError("a dump does not change: leave out --watch");
  }
  const namesSource = targets.length > 1 || (session.options.instances ?? 0) > 1;
  const labelWidth = Math.max(...targets.map(({ label }) => label.length));

  function show({ label }: Source, service: string, status: string): void {
    const time = new Date().toISOString();
    if (session.options.json) return terminal.json({ time, target: label, service, status }, 0);
    terminal.print([[
      { text: time, tone: "dim" },
      "  ",
      namesSource ? `${label.padEnd(labelWidth)}  ` : "",
      statusSpan(status),
      " ".repeat(statusWidth - status.length),
      nameOf(service),
    ]]);
  }

  await session.usingEach("health", async (source) => {
    const first = await statusesOf(source, services);
    const signal = terminal.untilStopped();
    await Promise.all(first.map(async ({ service, status: firstStatus }) => {
      let shown: string | undefined;
      for await (const status of followStatus(source, service, signal)) {
        if (status !== shown) show(source, service, status);
        shown = status;
      }
      session.raise(exitFor(shown ?? firstStatus));
    }));
  });
}

/** Gives a service's status whenever it is learnt, changed or not. A server that has no Watch is polled. */
async function* followStatus(
  { transport }: Source,
  service: string,
  stop: AbortSignal,
): AsyncIterable<string> {
  const client = createClient(Health, transport);
  let canWatch = true;
  // Each call listens to a signal of its own, as Node warns of more than ten listeners on one.
  const signal = AbortSignal.any([stop]);
  while (!signal.aborted) {
    let hasChecked = false;
    try {
      const [{ status }] = await checkHealth(transport, [service], { signal });
      hasChecked = true;
      yield status;
      const replies = canWatch ? client.watch({ service }, { signal, timeoutMs: 0 }) : [];
      for await (const reply of replies) yield statusName(reply.status);
    } catch (error) {
      if (problemOf(error) === "refused") throw error;
      // Check was there at first. If it is absent now, a proxy answers 404 for a server that is gone.
      if (hasChecked && problemOf(error) === "absent") canWatch = false;
      else if (!signal.aborted) yield unreachable;
    }
    await sleep(retryMs, undefined, { signal }).catch(() => {});
  }
}

function exitFor(status: string): number {
  if (status === unreachable) return exit.unreachable;
  return status === "SERVING" ? exit.fine : exit.unhealthy;
}

function nameOf(service: string): string {
  return service || "(overall)";
}
