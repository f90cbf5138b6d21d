/** What belongs to the process as a whole, read from the registry at each collection. */
import type { Meter } from "@opentelemetry/api";
import { registry } from "../registry/registry.ts";
import { type StrayKind, strayLog } from "../registry/strays.ts";
import { vitals } from "../registry/vitals.ts";
import { type ObservableSpec, observeAll } from "./observables.ts";

// deno-fmt-ignore
const specs = {
  stalled: ["counter", "process.stall_time", "s", "Time for which the event loop was blocked"],
  cpu: ["counter", "process.cpu_time", "s", "CPU time of the process"],
  gc: ["counter", "process.gc_time", "s", "Time spent on collecting garbage"],
  heapUsed: ["gauge", "process.heap.used", "By", "Size of the heap's old generation"],
  heapLimit: ["gauge", "process.heap.limit", "By", "Size of the heap at which the process dies"],
  strays: ["counter", "server.stray_requests", "{request}", "Requests seen to be no valid call"],
} satisfies Record<string, ObservableSpec>;

/** Each kind has its series from the start, or Prometheus would miss the counter's first step. */
const noStrays: Record<StrayKind, number> = {
  "unknown-method": 0,
  "unknown-path": 0,
  "wrong-content-type": 0,
  "wrong-http-method": 0,
  "grpc-over-http1": 0,
  "tls-handshake": 0,
};

/** Returns a function that stops the observing. */
export function observeProcess(meter: Meter): () => void {
  return observeAll(meter, specs, (report) => {
    if (registry().servers.all().some(({ routing }) => routing)) {
      const counts = { ...noStrays, ...Object.fromEntries(strayLog().counts) };
      for (const [reason, count] of Object.entries(counts)) {
        report("strays", count, { "connect_admin.reason": reason });
      }
    }
    const state = vitals();
    state.refresh?.();
    // Without the monitor, the last sample may be of any age.
    const sample = state.refresh && state.samples.at(-1);
    if (sample === undefined) return;
    report("stalled", seconds(state.stalledMs));
    report("cpu", seconds(sample.cpuMs));
    report("gc", seconds(sample.gcMs));
    report("heapUsed", sample.heapUsedBytes);
    report("heapLimit", sample.heapLimitBytes);
  });
}

function seconds(ms: number | undefined): number | undefined {
  return ms === undefined ? undefined : ms / 1000;
}
