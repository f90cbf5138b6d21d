import type { Call } from "./call-record.ts";

const maxCalls = 32;
const width = 5;

/** The outcomes of a method's last calls, as a ring. */
export class LatestCalls {
  private readonly values = new Float64Array(maxCalls * width);
  private count = 0;

  add(call: Call): void {
    const { values } = this;
    const base = this.count++ % maxCalls * width;
    values[base] = call.endClock;
    values[base + 1] = call.code!;
    values[base + 2] = call.durationMs;
    values[base + 3] = call.timeoutMs ?? -1;
    values[base + 4] = call.dependencyMs;
  }

  /** The calls that ended from `fromClock` on: their end, code, duration, timeout and dependency time. */
  columns(fromClock: number): number[][] {
    const columns = Array.from({ length: width }, (): number[] => []);
    for (let row = Math.max(0, this.count - maxCalls); row < this.count; row++) {
      const base = row % maxCalls * width;
      if (this.values[base] < fromClock) continue;
      for (let at = 0; at < width; at++) columns[at].push(this.values[base + at]);
    }
    return columns;
  }
}
