import { clip, maxTextLength } from "./clip.ts";
import { processState } from "./process-state.ts";

/** As in grpc-go. */
const maxEvents = 30;

/** How much a trace event matters. */
export type Severity = "info" | "warning" | "error";

/** Something that happened to a channel, subchannel or server. */
export interface TraceEvent {
  /** Milliseconds since the epoch, or 0 where the runtime had no clock yet. */
  at: number;
  /** How much it matters. */
  severity: Severity;
  /** What happened, in at most 256 characters. */
  description: string;
  /** The channel or subchannel that the event is about. */
  childId?: number;
}

/** The newest events of an entity (gRFC A3). */
export interface Trace {
  /** Milliseconds since the epoch, or 0 where the runtime had no clock yet. */
  createdAt: number;
  /** How many events were ever logged, dropped ones included. */
  logged: number;
  /** Oldest first. */
  events: TraceEvent[];
}

/** Starts a trace with its first event. */
export function createTrace(description: string): Trace {
  const at = Date.now();
  return { createdAt: at, logged: 1, events: [{ at, severity: "info", description }] };
}

export function logEvent(
  trace: Trace,
  severity: Severity,
  description: string,
  childId?: number,
): void {
  if (trace.events.length >= maxEvents) trace.events.shift();
  trace.events.push({ at: Date.now(), severity, description: clip(description), childId });
  trace.logged++;
}

const repeats = processState(
  "traceRepeats",
  () => new WeakMap<TraceEvent, { kind: string; count: number; firstAt: number }>(),
);

/**
 * Logs an event that a peer can cause again and again. It replaces the earlier event of the same
 * `kind` and says how many there were, so repeats cannot push other events out. A kind must hold no
 * text that a peer chooses.
 */
export function logRepeated(
  trace: Trace,
  kind: string,
  severity: Severity,
  description: string,
): void {
  const at = trace.events.findIndex((event) => repeats().get(event)?.kind === kind);
  const earlier = at < 0 ? undefined : repeats().get(trace.events.splice(at, 1)[0]);
  const count = (earlier?.count ?? 0) + 1;
  const firstAt = earlier?.firstAt ?? Date.now();
  const tally = earlier ? ` (${count} times since ${new Date(firstAt).toISOString()})` : "";
  logEvent(trace, severity, clip(description, maxTextLength - tally.length) + tally);
  repeats().set(trace.events.at(-1)!, { kind, count, firstAt });
}
