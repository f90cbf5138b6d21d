import { CommanderError } from "commander";
import process from "node:process";
import { CliError, exit } from "./errors.ts";
import { parseAndRun } from "./program.ts";
import { type Io, Terminal } from "./terminal/terminal.ts";

export async function run(args: string[], io: Io): Promise<number> {
  const terminal = new Terminal(io);
  try {
    return await parseAndRun(args, terminal);
  } catch (error) {
    if (error instanceof CliError) {
      terminal.error(error.message);
      return error.exitCode;
    }
    if (error instanceof CommanderError) return error.exitCode === 0 ? exit.fine : exit.usage;
    terminal.error(`cannot finish: ${(error as Error).message}`);
    return exit.unreachable;
  } finally {
    terminal.close();
  }
}

export function runAsProgram(): void {
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    // The reader has had enough, as `head` has.
    if (error.code === "EPIPE") process.exit();
    process.stderr.write(`connect-admin: cannot write the output: ${error.message}\n`);
    process.exit(exit.usage);
  });
  run(process.argv.slice(2), process).then((code) => process.exitCode = code);
}
