/** The part of V8's heap whose filling up ends the process: the old generation. */
import { builtinModule, runtimeProcess } from "./builtin-module.ts";

interface V8Module {
  getHeapStatistics(): { heap_size_limit: number; used_heap_size: number };
  getHeapSpaceStatistics(): { space_name: string; space_used_size: number }[];
}

const mebibyte = 2 ** 20;
let oldLimit: number | undefined;

/** Bun has another engine, whose heap has no fixed limit. */
export function readHeap(): { usedBytes?: number; limitBytes?: number } {
  const process = runtimeProcess();
  const v8 = process?.versions?.bun ? undefined : builtinModule<V8Module>("v8");
  if (v8 === undefined) return { usedBytes: process?.memoryUsage?.().heapUsed };
  const usedBytes = v8.getHeapSpaceStatistics()
    .filter(({ space_name }) => !space_name.startsWith("new_"))
    .reduce((sum, space) => sum + space.space_used_size, 0);
  oldLimit ??= flaggedLimit() ?? estimateLimit(v8.getHeapStatistics().heap_size_limit);
  return { usedBytes, limitBytes: Math.max(oldLimit, usedBytes) };
}

function flaggedLimit(): number | undefined {
  const flags = runtimeProcess()?.execArgv?.join(" ") ?? "";
  const size = [...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1];
  return Number(size) * mebibyte || undefined;
}

/**
 * V8 reports one limit, which includes three semi-spaces for the young generation. On Node 24 those
 * can be more than half of it, so a heap that is about to overflow would look half empty. V8 does not
 * tell their size. It gives them the most that its version allows from 4 GiB of memory up, and less
 * in proportion below that, rounded up to a power of two.
 */
function estimateLimit(totalBytes: number): number {
  const major = parseInt(runtimeProcess()?.versions?.v8 ?? "");
  let semiSpace = (major === 13 ? 64 : major > 13 ? 32 : 16) * mebibyte;
  for (let memory = physicalMemory(); memory <= 2048 * mebibyte; memory *= 2) semiSpace /= 2;
  return totalBytes > 3 * semiSpace ? totalBytes - 3 * semiSpace : totalBytes;
}

/** Deno would ask for a permission, so there the machine is taken to be large. */
function physicalMemory(): number {
  if ("Deno" in globalThis) return Infinity;
  const total = builtinModule<{ totalmem(): number }>("os")?.totalmem() || Infinity;
  return Math.min(total, runtimeProcess()?.constrainedMemory?.() || Infinity);
}
