/**
 * Warns of set-ups in which OpenTelemetry's API silently does nothing. The warnings go to the console,
 * because the API's own `diag` logger is also off until an SDK sets it up.
 *
 * The app's provider may come from another copy of the API than ours, such as its CommonJS build, so
 * `instanceof` cannot tell what it is.
 */
import {
  context,
  createContextKey,
  createNoopMeter,
  type Meter,
  ROOT_CONTEXT,
  type TextMapPropagator,
  type TracerProvider,
} from "@opentelemetry/api";

export function warnOfNoopMeter(meter: Meter): void {
  if (meter !== createNoopMeter() && meter.constructor?.name !== "NoopMeter") return;
  console.warn(
    "connect-admin: exportMetrics was given the no-op MeterProvider, which records nothing. " +
      "Start the OpenTelemetry SDK, with a metric reader, before metrics.getMeterProvider().",
  );
}

/** Returns whether it warned. */
export function warnOfNoopTracerProvider(provider: TracerProvider): boolean {
  // The global provider is a proxy, which has no delegate until an SDK is registered.
  const proxy = provider as { getDelegateTracer?(name: string): unknown };
  const isNoop = proxy.getDelegateTracer
    ? proxy.getDelegateTracer("connect-admin") === undefined
    : provider.constructor?.name === "NoopTracerProvider";
  if (!isNoop) return false;
  console.warn(
    "connect-admin: exportTraces was given the no-op TracerProvider, which records nothing. " +
      "Start the OpenTelemetry SDK, with a span exporter, before trace.getTracerProvider().",
  );
  return true;
}

/** Without a context manager and a propagator, an SDK records each span as a trace of its own. */
export function warnOfUnjoinedSpans(propagator: TextMapPropagator): void {
  const probe = ROOT_CONTEXT.setValue(createContextKey("connect-admin probe"), true);
  const missing: string[] = [];
  if (context.with(probe, () => context.active()) !== probe) missing.push("context manager");
  if (propagator.fields().length === 0) missing.push("propagator");
  if (missing.length === 0) return;
  console.warn(
    `connect-admin: OpenTelemetry has no ${missing.join(" and no ")}, so the spans of ` +
      "exportTraces do not join into traces. Call the provider's register(), or start NodeSDK.",
  );
}
