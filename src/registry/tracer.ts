/** How `exportTraces` takes part in calls. While no tracer is set, a call pays one check for it. */
import type { Call } from "./call-record.ts";
import { processState } from "./process-state.ts";
import type { ThrownError } from "./thrown.ts";

/** The metadata of a request. */
export interface TraceCarrier {
  get(name: string): string | null;
  set(name: string, value: string): void;
  keys(): Iterable<string>;
}

/** The span of one call. No method of it may throw. */
export interface CallSpan {
  /** 32 hex digits, or empty if the span belongs to no trace. */
  readonly traceId: string;
  /** Runs `work` with the span as the active one. A served stream is resumed through it too. */
  within<T>(work: () => T): T;
  /** A message has passed. `bytes` is its size on the wire, where that is known. */
  message(direction: "sent" | "received", bytes?: number, isCompressed?: boolean): void;
  /** The handler or an interceptor threw. The causes follow the error itself. */
  thrown(chain: readonly ThrownError[]): void;
  /** The call has its `code` and `message`. */
  end(): void;
}

export interface Tracer {
  /**
   * Starts the span of a call, or returns undefined to leave the call untraced. For a served call,
   * `metadata` is the request's, to read the parent from. For an outgoing call it is what will be
   * sent, to write the context to, and this runs in the async context of the code that calls.
   */
  startSpan(call: Call, metadata: TraceCarrier): CallSpan | undefined;
}

export const tracing: () => { tracer: Tracer | undefined } = processState(
  "tracing",
  () => ({ tracer: undefined }),
);

export function startSpan(tracer: Tracer, call: Call, metadata: TraceCarrier): void {
  try {
    call.span = tracer.startSpan(call, metadata);
  } catch {
    // A fault in bookkeeping never fails a call.
  }
}
