import { formatRelative } from "../inspect/format.ts";
import { openDump } from "./dump/open.ts";
import { CliError, exit, explain, type ServiceName } from "./errors.ts";
import type { GlobalOptions } from "./options.ts";
import { openLanes } from "./source/dial.ts";
import { Entrance } from "./source/entrance.ts";
import { Fleet } from "./source/fleet.ts";
import { callRoll, type Roll } from "./source/roll.ts";
import type { Attendance, Source } from "./source/source.ts";
import { parseTargets, type Target } from "./source/target.ts";
import type { Terminal } from "./terminal/terminal.ts";

/** What one target gave, or why it gave nothing. */
interface TargetResult<T> {
  target: string;
  value?: T;
  error?: string;
}

/** One run of the program: what the commands share. */
export class Session {
  targetText: string | undefined;
  exitCode: number = exit.fine;

  constructor(readonly terminal: Terminal, private readonly readOptions: () => GlobalOptions) {}

  get options(): GlobalOptions {
    return this.readOptions();
  }

  targets(): Target[] {
    return parseTargets(this.targetText ?? "");
  }

  /** The target of a command that takes only one. */
  target(): Target {
    const targets = this.targets();
    if (targets.length === 1) return targets[0];
    throw new CliError("this command takes one target: give one");
  }

  /** The gravest outcome decides the exit code. */
  raise(exitCode: number): void {
    this.exitCode = Math.max(this.exitCode, exitCode);
  }

  /** Tells of a failure that does not end the command. */
  complain({ message, exitCode }: CliError): void {
    this.terminal.error(message);
    this.raise(exitCode);
  }

  /** Finds all the processes, and keeps their connections for as long as `use` runs. */
  async usingFleet<T>(use: (fleet: Fleet) => Promise<T>): Promise<T> {
    const fleet = new Fleet(this.targets(), this.options, this.terminal);
    try {
      await fleet.gather();
      return await use(fleet);
    } finally {
      fleet.close();
    }
  }

  /**
   * Runs `read` on all processes at once, and explains a failed call as one to `service`. Among
   * several, one that fails joins the absentees, and all of those are reported.
   */
  async readEach<T>(
    { sources, absentees }: Attendance,
    service: ServiceName,
    read: (source: Source) => Promise<T>,
  ): Promise<Roll<T>> {
    const roll = await callRoll({ sources, absentees }, service, read);
    const isAlone = sources.length + absentees.length === 1;
    if (isAlone && roll.absentees.length > 0) throw roll.absentees[0].error;
    for (const { error } of roll.absentees) this.complain(error);
    return roll;
  }

  /**
   * For the commands that show one process. Among several it takes the first, and says so. With
   * `hasEntityId` it does not guess, as that id means something else in each process.
   */
  usingOne<T>(
    service: ServiceName,
    use: (source: Source) => Promise<T>,
    hasEntityId = false,
  ): Promise<T> {
    return this.usingFleet(async ({ sources, absentees, label }) => {
      if (sources.length === 0) throw absentees[0].error;
      const [source] = sources;
      for (const { error } of absentees) this.complain(error);
      const several = `${label} has ${sources.length} instances`;
      if (sources.length > 1 && hasEntityId) {
        throw new CliError(
          `${several}, each with its own ids: choose one with --instance, such as ${source.id}`,
        );
      }
      const which = `This is ${source.label}: --instance ${source.id}`;
      if (sources.length > 1) this.terminal.note(`${several}. ${which}`);
      else if (absentees.length > 0) this.terminal.note(which);
      return await use(source).catch((error) => {
        throw explain(error, source, service);
      });
    });
  }

  /**
   * Runs `use` on all targets at once, each with whichever process answers there, as a probe does.
   * Among several, one that fails becomes a result.
   */
  async usingEach<T>(
    service: ServiceName,
    use: (source: Source) => Promise<T>,
  ): Promise<TargetResult<T>[]> {
    const { instance, instances } = this.options;
    const targets = this.targets();
    const resultsOf = ({ answers, absentees }: Roll<T>): TargetResult<T>[] => [
      ...answers.map(({ source, value }) => ({ target: source.label, value })),
      ...absentees.map(({ label, error }) => ({ target: label, error: error.message })),
    ];
    if (instance !== undefined || instances !== undefined) {
      return resultsOf(await this.usingFleet((fleet) => this.readEach(fleet, service, use)));
    }
    const results = await Promise.all(targets.map(async (target) => {
      try {
        return resultsOf(await this.readTarget(target, service, use));
      } catch (error) {
        if (targets.length === 1 || !(error instanceof CliError)) throw error;
        this.complain(error);
        return [{ target: target.label, error: error.message }];
      }
    }));
    return results.flat();
  }

  private async readTarget<T>(
    target: Target,
    service: ServiceName,
    read: (source: Source) => Promise<T>,
  ): Promise<Roll<T>> {
    if ("file" in target) return this.readEach(await openDump(target), service, read);
    const lanes = await openLanes(target, this.options, this.terminal);
    const { whichever } = new Entrance(lanes, target.label, target.label);
    return this.readEach({ sources: [whichever], absentees: [] }, service, read)
      .finally(() => lanes.close());
  }

  /** A time as the user wants it. A dump's ages count back from when it was made. */
  time(at: number | undefined, source: Source): string {
    if (at === undefined) return "";
    return this.options.timestamp ? new Date(at).toISOString() : formatRelative(at, source.now());
  }
}
