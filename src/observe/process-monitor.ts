/** Watches the event loop and samples the process, from the first served call on. */
import { readClock, tickOf } from "../registry/clock.ts";
import { processState } from "../registry/process-state.ts";
import { recordRecent } from "../registry/recent.ts";
import { recordSample, recordStall, vitals } from "../registry/vitals.ts";
import { builtinModule, runtimeProcess } from "../runtime/builtin-module.ts";
import { inWorkerd } from "../runtime/workerd.ts";
import { ProcessCounters } from "./process-counters.ts";
import { blameStall, endInquiry, forgetRuns } from "./stall-blame.ts";

const beatMs = 20;
const sampleMs = 500;
const minStallMs = 100;
/** A beat that is later than this shows that the loop was held up, and is no mere jitter. */
const minLateMs = 10;

interface Timers {
  setInterval(action: () => void, ms: number): { unref(): void };
  clearInterval(timer: unknown): void;
}

class ProcessMonitor {
  private readonly counters = new ProcessCounters();
  private readonly timer: { unref(): void };
  private lastBeat = readClock();
  private lastBusyMs = this.counters.busyMs();
  private lastCpuMs = this.counters.cpuMs();
  /** The latest stretch for which a beat came late. */
  private held = { until: -Infinity, ms: 0 };

  constructor(private readonly timers: Timers) {
    this.timer = timers.setInterval(() => this.beat(), beatMs);
    this.timer.unref();
    forgetRuns(this.lastBeat);
    vitals().refresh = () => this.refresh();
    vitals().residentBytes = () => runtimeProcess()?.memoryUsage?.().rss;
  }

  heldSince(fromClock: number): number {
    const late = readClock() - this.lastBeat - beatMs;
    const ongoing = late > minLateMs ? late + beatMs : 0;
    return ongoing + (this.held.until >= fromClock ? this.held.ms : 0);
  }

  close(): void {
    this.timers.clearInterval(this.timer);
    this.counters.close();
    vitals().refresh = undefined;
    endInquiry();
  }

  /** A reader that waited out a stall may be served before the next beat. */
  private refresh(): void {
    if (readClock() - this.lastBeat > minStallMs) this.beat();
    this.sampleIfDue(sampleMs / 2);
  }

  private beat(): void {
    const clock = readClock();
    const busyMs = this.counters.busyMs();
    const cpuMs = this.counters.cpuMs();
    const late = Math.max(0, clock - this.lastBeat - beatMs);
    // A process that is frozen while it waits, as between serverless requests, was not blocked.
    const busy = busyMs === undefined ? Infinity : busyMs - (this.lastBusyMs ?? -Infinity);
    const delay = Math.min(late, busy);
    if (late > minLateMs) this.held = { until: clock, ms: late + beatMs };
    const stallCpuMs = cpuMs && cpuMs - this.lastCpuMs!;
    const method = delay >= minStallMs ? blameStall(delay, stallCpuMs) : undefined;
    forgetRuns(clock);
    this.sampleIfDue(sampleMs);
    if (method !== undefined) recordStall(clock, delay, stallCpuMs, method);
    const { delays, open } = vitals();
    recordRecent(delays, tickOf(clock), 0, delay);
    if (open && delay > open.maxDelayMs) open.maxDelayMs = delay;
    // The monitor's own work, such as loading a module for its first sample, is no stall of the app's.
    this.lastBeat = readClock();
    this.lastBusyMs = busyMs;
    this.lastCpuMs = cpuMs;
  }

  private sampleIfDue(intervalMs: number): void {
    const clock = readClock();
    const last = vitals().samples.at(-1)?.clock ?? -Infinity;
    if (clock - last < intervalMs && tickOf(clock) === tickOf(last)) return;
    try {
      recordSample(this.counters.sample(clock));
    } catch {
      // A runtime that lacks one of the counters leaves the samples empty.
    }
    this.lastBeat += readClock() - clock;
  }
}

/** `monitor` is undefined while it is not running, and null where it cannot run. */
const state = processState(
  "monitor",
  (): { routers: number; monitor?: ProcessMonitor | null } => ({ routers: 0 }),
);

/** Lets the monitor run for as long as a router is observed. Returns the way to let go. */
export function holdMonitor(): () => void {
  state().routers++;
  return () => {
    if (--state().routers > 0) return;
    state().monitor?.close();
    state().monitor = undefined;
  };
}

/** Each served call does this, because workerd forbids timers at start-up and mounting should be quick. */
export function startMonitor(): void {
  const current = state();
  if (current.monitor !== undefined) return;
  current.monitor = null;
  // Fake timers in the app's tests replace the global functions, and would run ours without end.
  const timers = inWorkerd() ? undefined : builtinModule<Timers>("timers");
  try {
    if (timers) current.monitor = new ProcessMonitor(timers);
  } catch {
    // A fault in bookkeeping never fails a call.
  }
}

/** For how long the event loop is known to have been held up, in stretches that ended since then. */
export function loopHeldSince(fromClock: number): number {
  return state().monitor?.heldSince(fromClock) ?? 0;
}
