import process from "node:process";
import { run } from "../../src/cli/run.ts";
import type { Io } from "../../src/cli/terminal/terminal.ts";
import { expose } from "../expose.ts";

/** Runs one command, which must see `count` instances. Gives its time in ms and the peak RSS in MB. */
async function command(count: number, args: string[]): Promise<{ time: number; memory: number }> {
  let printed = "";
  const stream = { write: (text: string) => printed += text };
  let peak = 0;
  const sample = (): number => peak = Math.max(peak, process.memoryUsage.rss());
  const sampler = setInterval(sample, 10);
  const start = performance.now();
  const code = await run(args, { env: {}, stdout: stream, stderr: stream } as unknown as Io);
  const time = performance.now() - start;
  clearInterval(sampler);
  if (code > 1 || !printed.includes(`Saw ${count} instance`)) throw new Error(printed);
  return { time, memory: sample() / 1e6 };
}

await expose({ command });
