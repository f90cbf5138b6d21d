/** Runs a program of bench/programs in a process of its own, and calls the functions that it exposes. */
import { createInterface } from "node:readline";
import { bundle } from "../tests/support/bundle.js";
import { start } from "../tests/support/program.js";
import { otherDenoFlags, tool } from "../tests/support/tools.js";

export type Runtime = "node" | "deno";

export interface Worker extends AsyncDisposable {
  call<T = number>(name: string, ...args: unknown[]): Promise<T>;
}

export const runtimes: Runtime[] = ["node", "deno"];

const bundles = new Map<string, Promise<string>>();

/** The command that runs a JavaScript file as users do: on Node 24 or the newest Deno. */
export function commandFor(
  runtime: Runtime,
  file: string,
  flags: string[] = [],
): [string, ...string[]] {
  const name = runtime === "node" ? "node24" : "deno-newest";
  if (!tool(name)) throw new Error(`cannot fetch ${name}, which needs npx`);
  if (runtime === "node") return [tool(name), ...flags, file];
  const v8Flags = flags.map((flag) => `--v8-flags=${flag}`);
  return [tool(name), "run", "-A", ...otherDenoFlags, ...v8Flags, file];
}

/** V8's flags are its defaults, but for `gc()`. `core` pins the process where `taskset` can. */
export async function startWorker(runtime: Runtime, name: string, core?: number): Promise<Worker> {
  if (!bundles.has(name)) bundles.set(name, bundle(new URL(`./${name}.ts`, import.meta.url)));
  const [command, ...args] = [
    ...core !== undefined && tool("taskset") ? [tool("taskset"), "-c", String(core)] : [],
    ...commandFor(runtime, await bundles.get(name)!, ["--expose-gc"]),
  ];
  const program = start(command, args);
  const lines = createInterface({ input: program.child.stdout })[Symbol.asyncIterator]();
  return {
    async call(...request) {
      program.child.stdin.write(`${JSON.stringify(request)}\n`);
      const { done, value } = await lines.next();
      if (!done) return JSON.parse(value);
      const { signal, stderr } = await program.exited;
      throw new Error(`${name} on ${runtime} died in ${request[0]} (${signal}):\n${stderr}`);
    },
    [Symbol.asyncDispose]: program[Symbol.asyncDispose],
  };
}
