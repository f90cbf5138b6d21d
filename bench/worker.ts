/** Runs a program of bench/programs in a process of its own, and calls the functions that it exposes. */
import { createInterface } from "node:readline";
import { bundle } from "../tests/support/bundle.js";
import { start } from "../tests/support/program.js";
import { tool } from "../tests/support/tools.js";

export type Runtime = "node" | "deno";

export interface Worker extends AsyncDisposable {
  call<T = number>(name: string, ...args: unknown[]): Promise<T>;
}

export const runtimes: Runtime[] = tool("node") ? ["node", "deno"] : ["deno"];

/**
 * V8 sizes its heap by how fast it happened to collect, which sets two identical processes 4% apart.
 * These fix the sizes at what a busy server grows to. It also decides for good, from what the first
 * collections happen to find alive, which objects to allocate as old. That sets them 15% apart.
 */
const v8Flags = [
  "--expose-gc",
  "--min-semi-space-size=16",
  "--heap-growing-percent=300",
  "--single-threaded-gc",
  "--no-allocation-site-pretenuring",
];

const bundles = new Map<string, Promise<string>>();

/** The command that runs a JavaScript file with `gc()`, on one core where `taskset` can pin it. */
export function commandFor(runtime: Runtime, file: string, core?: number): [string, string[]] {
  const [command, ...args] = [
    ...core !== undefined && tool("taskset") ? [tool("taskset"), "-c", String(core)] : [],
    ...runtime === "node"
      ? [tool("node"), ...v8Flags]
      : [Deno.execPath(), "run", "-A", `--v8-flags=${v8Flags}`],
    file,
  ];
  return [command, args];
}

export async function startWorker(runtime: Runtime, name: string, core?: number): Promise<Worker> {
  if (!bundles.has(name)) bundles.set(name, bundle(new URL(`./${name}.ts`, import.meta.url)));
  const program = start(...commandFor(runtime, await bundles.get(name)!, core));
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
