/** The state of the process over time: its event loop, CPU and heap. */
import { tickOf, wallTimeOf } from "./clock.ts";
import { appendRow, History } from "./history.ts";
import { processState } from "./process-state.ts";
import { createRecent, type Recent } from "./recent.ts";

const maxStalls = 50;
/** Samples come twice a second, so these reach back 10 s. */
const maxSamples = 21;

/** A stretch in which the event loop ran nothing else. */
export interface Stall {
  /** Milliseconds since the epoch. */
  readonly startedAt: number;
  readonly durationMs: number;
  readonly cpuMs: number | undefined;
  /** The served method that was measured to fill most of it, or empty. */
  readonly method: string;
}

/** One reading of the runtime's counters. What the runtime does not tell is undefined. */
export interface VitalsSample {
  readonly clock: number;
  /** The time so far in which the event loop was busy, the CPU ran, and garbage was collected. */
  readonly busyMs: number | undefined;
  readonly cpuMs: number | undefined;
  readonly gcMs: number | undefined;
  readonly heapUsedBytes: number | undefined;
  readonly heapLimitBytes: number | undefined;
}

type Counter = "busyMs" | "cpuMs" | "gcMs";

export interface Vitals {
  /** How late each beat of the monitor came. */
  readonly delays: Recent;
  /** Oldest first. */
  readonly stalls: Stall[];
  /** All stalls since the start, and the sum of their durations. */
  stallCount: number;
  stalledMs: number;
  /** Oldest first. */
  readonly samples: VitalsSample[];
  readonly history: History;
  /** The slice that `history` does not hold yet. */
  open: { tick: number; from: VitalsSample; maxDelayMs: number; stalledMs: number } | undefined;
  /** Set while the process is monitored. Readers call it first, to take in what has just happened. */
  refresh: (() => void) | undefined;
  residentBytes: () => number | undefined;
}

export const vitals: () => Vitals = processState("vitals", (): Vitals => ({
  delays: createRecent(),
  stalls: [],
  stallCount: 0,
  stalledMs: 0,
  samples: [],
  history: new History(6),
  open: undefined,
  refresh: undefined,
  residentBytes: () => undefined,
}));

export function recordStall(
  endClock: number,
  durationMs: number,
  cpuMs: number | undefined,
  method: string,
): void {
  const state = vitals();
  if (state.stalls.length === maxStalls) state.stalls.shift();
  state.stalls.push({ startedAt: wallTimeOf(endClock - durationMs), durationMs, cpuMs, method });
  state.stallCount++;
  state.stalledMs += durationMs;
  if (state.open) state.open.stalledMs += durationMs;
}

export function recordSample(sample: VitalsSample): void {
  const state = vitals();
  const tick = tickOf(sample.clock);
  if (state.samples.length === maxSamples) state.samples.shift();
  state.samples.push(sample);
  if (state.open?.tick === tick) return;
  if (state.open) state.history.push(state.open.tick, summarizeOpenSlice(state));
  state.open = { tick, from: sample, maxDelayMs: 0, stalledMs: 0 };
}

/** How fast a counter grew between two samples, where 1 is as fast as the clock. */
export function shareOf(
  counter: Counter,
  from: VitalsSample,
  to: VitalsSample,
): number | undefined {
  const [before, after] = [from[counter], to[counter]];
  if (before === undefined || after === undefined) return undefined;
  // Over a shorter time, the read itself would be most of the figure.
  return to.clock - from.clock < 200 ? undefined : (after - before) / (to.clock - from.clock);
}

/** The slices from `fromTick` on, as the columns of Insight's `ProcessHistory`, in its order. */
export function vitalsColumns(fromTick: number): number[][] {
  const state = vitals();
  const columns = state.history.columns(fromTick);
  if (state.open) appendRow(columns, state.open.tick - fromTick, summarizeOpenSlice(state));
  return columns;
}

function summarizeOpenSlice({ open, samples }: Vitals): number[] {
  const last = samples.at(-1)!;
  const shares = (["busyMs", "cpuMs", "gcMs"] as const)
    .map((counter) => shareOf(counter, open!.from, last) ?? -1);
  return [open!.maxDelayMs, open!.stalledMs, ...shares, last.heapUsedBytes ?? -1];
}
