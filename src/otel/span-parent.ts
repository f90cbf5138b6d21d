/** Finds the context that a call's span starts in. */
import {
  type Context,
  context,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  type TextMapGetter,
  type TextMapPropagator,
  trace,
} from "@opentelemetry/api";
import type { TraceCarrier } from "../registry/tracer.ts";

/** What the SDK's spans tell beyond the API. Version 1 has `parentSpanId`, and later ones the context. */
interface SdkSpan extends Span {
  kind?: SpanKind;
  parentSpanId?: string;
  parentSpanContext?: { spanId: string };
}

const getter: TextMapGetter<TraceCarrier> = {
  get: (metadata, name) => metadata.get(name) ?? undefined,
  keys: (metadata) => [...metadata.keys()],
};

/**
 * A served call continues the trace in its metadata. The active context is mostly no guide, because a
 * connection inherits the context in which its server began to listen. The exception is the span
 * that HTTP instrumentation has made for this same request.
 */
export function servedParent(propagator: TextMapPropagator, metadata: TraceCarrier): Context {
  const remote = propagator.extract(ROOT_CONTEXT, metadata, getter);
  const active = context.active();
  const outer: SdkSpan | undefined = trace.getSpan(active);
  if (outer?.kind !== SpanKind.SERVER || !outer.isRecording()) return remote;
  const outerParentId = outer.parentSpanContext?.spanId ?? outer.parentSpanId;
  if (outerParentId !== trace.getSpanContext(remote)?.spanId) return remote;
  return trace.setSpan(propagator.extract(active, metadata, getter), outer);
}

/** An outgoing call continues the active span or, with none, a trace that the app put in its metadata. */
export function outgoingParent(propagator: TextMapPropagator, metadata: TraceCarrier): Context {
  const active = context.active();
  return trace.getSpan(active) ? active : propagator.extract(active, metadata, getter);
}
