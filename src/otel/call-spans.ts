/** The spans of gRFC A72. It leaves their kinds open, so those are as in grpc-go. */
import {
  type Attributes,
  type Context,
  context,
  isSpanContextValid,
  type Span,
  SpanKind,
  SpanStatusCode,
  type TextMapPropagator,
  type TextMapSetter,
  trace,
  type Tracer,
} from "@opentelemetry/api";
import { statusNames } from "../notation/status-names.ts";
import type { Call } from "../registry/calls.ts";
import type { ThrownError } from "../registry/thrown.ts";
import type { CallSpan, TraceCarrier } from "../registry/tracer.ts";
import { exceptionAttributes } from "./exception-event.ts";
import { outgoingParent, servedParent } from "./span-parent.ts";

/**
 * The cap on message events in each direction. The SDK keeps a span's last 128 events by default, so
 * without a cap a long stream would push out the app's own.
 */
const maxMessageEvents = 50;
const eventNames = { sent: "Outbound message", received: "Inbound message" };

const setter: TextMapSetter<TraceCarrier> = {
  set: (metadata, name, value) => metadata.set(name, value),
};

export function startServedSpan(
  tracer: Tracer,
  propagator: TextMapPropagator,
  call: Call,
  metadata: TraceCarrier,
): CallSpan {
  const parent = servedParent(propagator, metadata);
  const options = { kind: SpanKind.SERVER, attributes: startAttributes(call) };
  return new TracedCall(call, parent, tracer.startSpan(spanName("Recv", call), options, parent));
}

/** An outgoing call has one attempt, whose span is the parent of the backend's. */
export function startOutgoingSpans(
  tracer: Tracer,
  propagator: TextMapPropagator,
  call: Call,
  metadata: TraceCarrier,
): CallSpan {
  const parent = outgoingParent(propagator, metadata);
  const attributes = startAttributes(call);
  const sent = tracer.startSpan(
    spanName("Sent", call),
    { kind: SpanKind.CLIENT, attributes },
    parent,
  );
  const attempt = tracer.startSpan(
    spanName("Attempt", call),
    { attributes: { ...attributes, "previous-rpc-attempts": 0, "transparent-retry": false } },
    trace.setSpan(parent, sent),
  );
  const traced = new TracedCall(call, parent, attempt, sent);
  shielded(() => propagator.inject(traced.context, metadata, setter));
  return traced;
}

class TracedCall implements CallSpan {
  readonly traceId: string;
  readonly context: Context;
  private readonly messages = { sent: 0, received: 0 };

  /** `span` takes the events. `outer` is the span of an outgoing call, around that of its attempt. */
  constructor(
    private readonly call: Call,
    parent: Context,
    private readonly span: Span,
    private readonly outer?: Span,
  ) {
    const ids = span.spanContext();
    this.traceId = isSpanContextValid(ids) ? ids.traceId : "";
    this.context = trace.setSpan(parent, span);
  }

  within<T>(work: () => T): T {
    return context.with(this.context, work);
  }

  message(direction: "sent" | "received", bytes?: number, isCompressed?: boolean): void {
    const sequence = this.messages[direction]++;
    if (sequence >= maxMessageEvents) return;
    this.addEvent(eventNames[direction], () => ({
      "sequence-number": sequence,
      // Only the size on the wire is seen, so a compressed message has no "message-size".
      ...Number.isFinite(bytes) &&
        { [isCompressed ? "message-size-compressed" : "message-size"]: bytes },
    }));
  }

  thrown(chain: readonly ThrownError[]): void {
    this.addEvent("exception", () => exceptionAttributes(chain));
  }

  end(): void {
    shielded(() => {
      if (!this.span.isRecording()) return;
      for (const [direction, count] of Object.entries(this.messages)) {
        if (count > 0) this.span.setAttribute(`connect_admin.messages_${direction}`, count);
      }
    });
    endSpan(this.span, this.call);
    if (this.outer) endSpan(this.outer, this.call);
  }

  /** A handler may throw after its caller has left, when the span has already ended. */
  private addEvent(name: string, attributes: () => Attributes): void {
    shielded(() => {
      if (this.span.isRecording()) this.span.addEvent(name, attributes());
    });
  }
}

function spanName(prefix: "Recv" | "Sent" | "Attempt", { method }: Call): string {
  return `${prefix}.${method.name.replace("/", ".")}`;
}

/** A span has these from its start, so that a sampler can read them. The metrics use the same names. */
function startAttributes({ method, protocol }: Call): Attributes {
  const attributes: Attributes = { "grpc.method": method.name };
  if (method.side === "client") attributes["grpc.target"] = method.target;
  if (protocol !== "unknown") attributes["connect_admin.protocol"] = protocol;
  return attributes;
}

function endSpan(span: Span, { code, message, peer }: Call): void {
  shielded(() => {
    if (span.isRecording()) {
      const status = statusNames[code!];
      span.setAttribute("grpc.status", status);
      if (peer) span.setAttribute("connect_admin.peer", peer);
      span.setStatus(
        code === 0
          ? { code: SpanStatusCode.OK }
          : { code: SpanStatusCode.ERROR, message: message ? `${status}, ${message}` : status },
      );
    }
    span.end();
  });
}

/** The SDK runs the app's span processors and propagator, and a fault in them must not fail a call. */
function shielded(work: () => void): void {
  try {
    work();
  } catch {
    // The call goes on, and its span lacks this part.
  }
}
