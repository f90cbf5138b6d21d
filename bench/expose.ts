/** The other end of worker.ts. An error that nothing handles ends the process, and so the run. */
import process from "node:process";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

/** Microseconds of CPU so far, on all threads. */
export function cpu(): number {
  const { user, system } = process.cpuUsage();
  return user + system;
}

/** Bytes of JavaScript heap and buffers in use, after collection and finalizers. */
export async function heap(): Promise<number> {
  for (let pass = 0; pass < 3; pass++) {
    (globalThis as unknown as { gc(): void }).gc();
    await sleep(20);
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

/** Bytes of the whole process, native memory too, after collection. */
async function resident(): Promise<number> {
  await heap();
  return process.memoryUsage().rss;
}

export async function expose(
  functions: Record<string, (...args: never[]) => unknown>,
): Promise<void> {
  const all: typeof functions = { cpu, heap, resident, ...functions };
  for await (const line of createInterface({ input: process.stdin })) {
    const [name, ...args] = JSON.parse(line);
    process.stdout.write(`${JSON.stringify(await all[name](...args as never[]) ?? null)}\n`);
  }
  process.exit();
}
