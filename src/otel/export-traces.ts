import { propagation, type TextMapPropagator, type TracerProvider } from "@opentelemetry/api";
import { type CallSpan, type Tracer, tracing } from "../registry/tracer.ts";
import { startOutgoingSpans, startServedSpan } from "./call-spans.ts";
import { warnOfNoopTracerProvider, warnOfUnjoinedSpans } from "./set-up-warnings.ts";
import { selectedTraffic } from "./traffic-option.ts";

/** Options for {@linkcode exportTraces}. */
export interface ExportTracesOptions {
  /**
   * Which calls get spans: the app's, those to admin services, and health probes. The default is all
   * three.
   */
  traffic?: readonly ("app" | "admin" | "probe")[];
  /** Reads and writes the trace context in metadata. The default is the app's global propagator. */
  propagator?: TextMapPropagator;
}

/**
 * Makes spans for the calls that start from now on, on every observed router and channel of the
 * process, as gRFC A72 describes. A handler runs in the context of its call's span. A second call
 * replaces the first. Returns a function that stops the tracing, after which the calls in flight
 * still end their spans.
 *
 * @example
 * ```ts
 * import { NodeTracerProvider } from "@opentelemetry/sdk-trace-node";
 * import { exportTraces } from "connect-admin/otel";
 *
 * const provider = new NodeTracerProvider();
 * provider.register();
 * const stop = exportTraces(provider, { traffic: ["app"] });
 * stop();
 * ```
 */
export function exportTraces(
  tracerProvider: TracerProvider,
  options: ExportTracesOptions = {},
): () => void {
  const { propagator = propagation } = options;
  if (typeof tracerProvider?.getTracer !== "function") {
    throw new TypeError("exportTraces takes an OpenTelemetry TracerProvider");
  }
  const traffic = selectedTraffic(options.traffic);
  const members = [propagator?.inject, propagator?.extract, propagator?.fields];
  if (members.some((member) => typeof member !== "function")) {
    throw new TypeError("propagator must be an OpenTelemetry TextMapPropagator");
  }
  // The app may register its provider after this call, so the rest of the set-up is checked at the
  // first span. One warning is enough for an app that has no SDK at all.
  let isSetUpChecked = warnOfNoopTracerProvider(tracerProvider);

  const otelTracer = tracerProvider.getTracer("connect-admin");
  const tracer: Tracer = {
    startSpan(call, metadata): CallSpan | undefined {
      if (!traffic.has(call.method.traffic)) return undefined;
      if (!isSetUpChecked) {
        isSetUpChecked = true;
        warnOfUnjoinedSpans(propagator);
      }
      const start = call.method.side === "server" ? startServedSpan : startOutgoingSpans;
      return start(otelTracer, propagator, call, metadata);
    },
  };
  tracing().tracer = tracer;
  return () => {
    if (tracing().tracer === tracer) tracing().tracer = undefined;
  };
}
