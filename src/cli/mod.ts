/**
 * The `connect-admin` command line, for any gRPC server. Run this entry with
 * `deno run -A jsr:@connect-admin/connect-admin/cli TARGET COMMAND`, or call it from a program.
 *
 * @example
 * ```ts
 * import { main } from "connect-admin/cli";
 *
 * const exitCode = await main(["--version"]);
 * ```
 *
 * @module
 */
import process from "node:process";
import { run, runAsProgram } from "./run.ts";

/**
 * Runs one command, such as `["localhost:8080", "doctor"]`, on the process's standard streams.
 * Resolves to its exit code: 0 for fine, 1 for unhealthy or findings, 2 for wrong use, and 3 for
 * unreachable or refused. It does not end the process.
 */
export function main(args: string[]): Promise<number> {
  return run(args, process);
}

if ((import.meta as { main?: boolean }).main) runAsProgram();
