import { setTimeout as sleep } from "node:timers/promises";
import { groupsOf } from "../../inspect/group-by.ts";
import { openDump } from "../dump/open.ts";
import { CliError, exit } from "../errors.ts";
import type { GlobalOptions } from "../options.ts";
import type { Terminal } from "../terminal/terminal.ts";
import { resolveAddresses } from "./addresses.ts";
import { openLanes } from "./dial.ts";
import { type Effort, Entrance } from "./entrance.ts";
import type { Absentee, Attendance, Source } from "./source.ts";
import type { DumpTarget, ServerTarget, Target } from "./target.ts";

const retryMs = 250;
/** How often a command that keeps running looks for new processes. */
const glanceIntervalMs = 10_000;
const minRecountIntervalMs = 1000;

/** All the processes behind the targets of one command. */
export class Fleet implements Attendance {
  /** Each process once, however many targets lead to it. */
  sources: Source[] = [];
  absentees: Absentee[] = [];
  /** The ways to a process that the other targets give, by its id. Each port has its own health. */
  otherWays = new Map<string, Source[]>();
  private readonly entrances = new Map<string, Entrance>();
  private readonly dumps = new Map<string, Promise<Attendance>>();
  private lookedAt = 0;
  private isLooking = false;
  private readonly closing = new AbortController();

  constructor(
    private readonly targets: Target[],
    private readonly options: GlobalOptions,
    private readonly terminal: Terminal,
  ) {}

  get label(): string {
    return this.targets.map(({ label }) => label).join(",");
  }

  get isDump(): boolean {
    return this.targets.every((target) => "file" in target);
  }

  /** Finds the processes. It looks again, for up to --timeout, while those asked for are missing. */
  async gather(): Promise<void> {
    const { instance, instances = 0, timeout } = this.options;
    const wanted = Math.max(instances, instance === undefined ? 0 : 1);
    const deadline = Date.now() + timeout;
    await this.look("search");
    while (this.sources.length < wanted && Date.now() < deadline && this.canChange()) {
      await sleep(retryMs);
      await this.look("search");
    }
    if (this.sources.length > 0) return;
    if (this.targets.length === 1 && this.absentees.length > 0) throw this.absentees[0].error;
    if (instance === undefined) return;
    throw new CliError(
      `no instance "${instance}" answers at ${this.label}: take an id from the instances command`,
    );
  }

  /**
   * For a command that keeps running: looks for processes that have come or gone, in the background,
   * if it is time to. `hasLostOne` says that one has just failed to answer.
   */
  keepUp(hasLostOne: boolean): void {
    const intervalMs = hasLostOne ? minRecountIntervalMs : glanceIntervalMs;
    if (this.isLooking || this.isDump || Date.now() - this.lookedAt < intervalMs) return;
    this.isLooking = true;
    this.look(hasLostOne || this.absentees.length > 0 ? "recount" : "glance")
      .finally(() => this.isLooking = false);
  }

  close(): void {
    this.closing.abort();
    for (const entrance of this.entrances.values()) entrance.close();
  }

  /** Wrong use, such as a file that cannot be read, stays wrong however long one waits. */
  private canChange(): boolean {
    return !this.isDump && this.absentees.every(({ error }) => error.exitCode !== exit.usage);
  }

  private async look(effort: Effort): Promise<void> {
    const found = (await Promise.all(
      this.targets.map((target) =>
        ("file" in target ? this.lookInDump(target) : this.lookBehind(target, effort))
          .catch((error) => [absence(target.label, target.label, error)])
      ),
    )).flat();
    this.closeAllBut(new Set(found));
    const ways = groupsOf(
      distinguishDumps(found.flatMap(({ sources }) => sources)),
      ({ id }) => id,
    );
    this.otherWays = new Map(ways.map(([first, ...others]) => [
      first.id,
      others.filter(({ target }) => target !== first.target),
    ]));
    this.sources = this.chosenOf(ways.map(([first]) => first));
    const isContent = this.options.instance !== undefined && this.sources.length > 0;
    this.absentees = isContent
      ? []
      : [...found.flatMap(({ absentees }) => absentees), ...this.shortfall()];
    this.lookedAt = Date.now();
  }

  private async lookInDump(target: DumpTarget): Promise<Attendance[]> {
    if (!this.dumps.has(target.file)) this.dumps.set(target.file, openDump(target));
    return [await this.dumps.get(target.file)!];
  }

  private async lookBehind(target: ServerTarget, effort: Effort): Promise<Attendance[]> {
    let first: Attendance[] | undefined;
    for (const addresses of await resolveAddresses(target)) {
      const found = await Promise.all(
        addresses.map((address) =>
          this.lookAt(address, target, effort)
            .catch((error) => absence(address.label, target.label, error))
        ),
      );
      if (found.some(({ sources }) => sources.length > 0)) return found;
      first ??= found;
    }
    return first!;
  }

  private async lookAt(address: ServerTarget, of: ServerTarget, effort: Effort): Promise<Entrance> {
    const key = JSON.stringify([this.targets.indexOf(of), address.label]);
    if (!this.entrances.has(key)) {
      const { signal } = this.closing;
      const lanes = await openLanes(address, this.options, this.terminal, signal);
      if (signal.aborted) lanes.close();
      this.entrances.set(key, new Entrance(lanes, address.label, of.label));
    }
    const entrance = this.entrances.get(key)!;
    await entrance.look(effort);
    return entrance;
  }

  /** A name no longer has the address of a pod that is gone. */
  private closeAllBut(current: Set<Attendance>): void {
    for (const [key, entrance] of this.entrances) {
      if (current.has(entrance)) continue;
      entrance.close();
      this.entrances.delete(key);
    }
  }

  /** --instance takes an id or its start, a pid, a host or a label. A whole match is preferred. */
  private chosenOf(sources: Source[]): Source[] {
    const { instance } = this.options;
    if (instance === undefined) return sources;
    const exact = sources.filter(({ id, label, identity }) =>
      [id, label, identity?.host, String(identity?.pid)].includes(instance)
    );
    if (exact.length > 0) return exact;
    return sources.filter(({ id }) => id.startsWith(instance) && /^[\da-f]{4,}$/.test(instance));
  }

  private shortfall(): Absentee[] {
    const { label, sources: { length }, options: { instances = 0 } } = this;
    if (length >= instances) return [];
    const message =
      `saw only ${length} of ${instances} instances at ${label}: the others are down, ` +
      "do not name themselves, or are not chosen by the balancer";
    const error = new CliError(message, exit.unreachable);
    return [{ label: `${instances - length} more`, target: label, error }];
  }
}

function absence(label: string, target: string, reason: Error): Attendance {
  const error = reason instanceof CliError
    ? reason
    : new CliError(`cannot reach ${label}: ${reason.message}`, exit.unreachable);
  return { sources: [], absentees: [{ label, target, error }] };
}

/** Two dumps of one process show two moments, so neither stands for the other. */
function distinguishDumps(sources: Source[]): Source[] {
  const taken = new Set(sources.filter(({ isDump }) => !isDump).map(({ id }) => id));
  return sources.map((source, at) => {
    const isRepeat = source.isDump && taken.has(source.id);
    taken.add(source.id);
    return isRepeat ? { ...source, id: `${source.id}-${at}` } : source;
  });
}
