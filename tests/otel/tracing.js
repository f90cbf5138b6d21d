/** The real SDK, set up as an app would, with its spans kept in memory. */
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-node";
import { context, propagation, trace } from "@opentelemetry/api";
import { exportTraces } from "connect-admin/otel";
import assert from "node:assert/strict";
import { eventually } from "../support/eventually.js";

export const remote = { traceId: "0af7651916cd43dd8448eb211c80319c", spanId: "b7ad6b7169203331" };
export const traceparent = `00-${remote.traceId}-${remote.spanId}-01`;

/**
 * Registers a provider and exports to it, until the result is disposed. `sdk` is the provider's
 * configuration. `one(name)` waits for the only finished span of that name.
 */
export function startTracing(options, { spanProcessors = [], ...sdk } = {}) {
  const exporter = new InMemorySpanExporter();
  const provider = new NodeTracerProvider({
    ...sdk,
    spanProcessors: [new SimpleSpanProcessor(exporter), ...spanProcessors],
  });
  provider.register();
  const stop = exportTraces(provider, options);
  const all = () => exporter.getFinishedSpans();
  return {
    provider,
    tracer: provider.getTracer("app"),
    stop,
    all,
    names: () => all().map(({ name }) => name),
    reset: () => exporter.reset(),
    one: (name) =>
      eventually(() => {
        const found = all().filter((span) => span.name === name);
        assert.equal(found.length, 1, `${name} among ${all().map((span) => span.name)}`);
        return found[0];
      }),
    [Symbol.dispose]() {
      stop();
      for (const api of [trace, context, propagation]) api.disable();
    },
  };
}

/** Asserts that each span is the child of the one before it. The first may be a bare span context. */
export function assertChain(first, ...spans) {
  let parent = first.spanContext?.() ?? first;
  for (const span of spans) {
    assert.equal(span.spanContext().traceId, parent.traceId, `the trace of ${span.name}`);
    assert.equal(span.parentSpanContext?.spanId, parent.spanId, `the parent of ${span.name}`);
    parent = span.spanContext();
  }
}

/** The attributes of a span's events of that name. */
export function eventsOf(span, name) {
  return span.events.filter((event) => event.name === name).map(({ attributes }) => attributes);
}
