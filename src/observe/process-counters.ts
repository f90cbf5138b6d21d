/** Reads the runtime's counters of time and memory. What it does not keep stays undefined. */
import type { VitalsSample } from "../registry/vitals.ts";
import { builtinModule, runtimeProcess } from "../runtime/builtin-module.ts";
import { readHeap } from "../runtime/heap.ts";

interface PerfHooks {
  performance: { eventLoopUtilization(): { idle: number; active: number } };
  PerformanceObserver: new (
    see: (list: { getEntries(): { duration: number }[] }) => void,
  ) => { observe(options: object): void; disconnect(): void };
}

export class ProcessCounters {
  /** Deno and Bun have the functions of this module, but report zeros or nothing through them. */
  private readonly perfHooks = "Deno" in globalThis || "Bun" in globalThis
    ? undefined
    : builtinModule<PerfHooks>("perf_hooks");
  private readonly collections: { disconnect(): void } | undefined;
  private gcMs: number | undefined;

  constructor() {
    if (this.perfHooks === undefined) return;
    this.gcMs = 0;
    const observer = new this.perfHooks.PerformanceObserver((list) => {
      for (const { duration } of list.getEntries()) this.gcMs! += duration;
    });
    observer.observe({ entryTypes: ["gc"] });
    this.collections = observer;
  }

  /** The time so far in which the event loop did not wait for events. It is 0 until the loop starts. */
  busyMs(): number | undefined {
    return this.perfHooks?.performance.eventLoopUtilization().active || undefined;
  }

  cpuMs(): number | undefined {
    const usage = runtimeProcess()?.cpuUsage?.();
    return usage && (usage.user + usage.system) / 1000;
  }

  sample(clock: number): VitalsSample {
    const { usedBytes, limitBytes } = readHeap();
    return {
      clock,
      busyMs: this.busyMs(),
      cpuMs: this.cpuMs(),
      gcMs: this.gcMs,
      heapUsedBytes: usedBytes,
      heapLimitBytes: limitBytes,
    };
  }

  close(): void {
    this.collections?.disconnect();
  }
}
