import { formatRelative } from "../inspect/format.ts";
import { CliError, exit, explain, type ServiceName } from "./errors.ts";
import type { GlobalOptions } from "./options.ts";
import { openSource, type Source } from "./source/source.ts";
import { parseTargets, type Target } from "./source/target.ts";
import type { Terminal } from "./terminal/terminal.ts";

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

  /** For the commands that take one. */
  target(): Target {
    const targets = this.targets();
    if (targets.length === 1) return targets[0];
    throw new CliError("only health and doctor take several targets: give one");
  }

  /** The gravest outcome decides the exit code. */
  raise(exitCode: number): void {
    this.exitCode = Math.max(this.exitCode, exitCode);
  }

  /** Opens a target for as long as `use` runs, and explains a failed call as one to `service`. */
  async using<T>(
    service: ServiceName,
    use: (source: Source) => Promise<T>,
    target: Target = this.target(),
  ): Promise<T> {
    const source = await openSource(target, this.options, this.terminal);
    try {
      return await use(source);
    } catch (error) {
      throw explain(error, source, service);
    } finally {
      source.close();
    }
  }

  /** Runs `use` on all targets at once. Among several, one that fails becomes a result. */
  async usingEach<T>(
    service: ServiceName,
    use: (source: Source) => Promise<T>,
  ): Promise<{ target: string; value?: T; error?: string }[]> {
    const targets = this.targets();
    return await Promise.all(targets.map(async (target) => {
      try {
        return { target: target.label, value: await this.using(service, use, target) };
      } catch (error) {
        if (targets.length === 1 || !(error instanceof CliError)) throw error;
        this.raise(error.exitCode);
        this.terminal.error(error.message);
        return { target: target.label, error: error.message };
      }
    }));
  }

  /** A time as the user wants it. A dump's ages count back from when it was made. */
  time(at: number | undefined, source: Source): string {
    if (at === undefined) return "";
    return this.options.timestamp ? new Date(at).toISOString() : formatRelative(at, source.now());
  }
}

/** The end of a command's help. */
export function examples(...commands: string[]): string {
  return `\nExamples:\n${commands.map((command) => `  connect-admin ${command}`).join("\n")}`;
}
