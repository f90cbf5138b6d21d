/**
 * OpenTelemetry metrics and traces for the calls of this process, under the names of gRFC A66 and
 * A72. It needs `@opentelemetry/api`, and leaves the SDK and the exporters to you.
 *
 * @example
 * ```ts
 * import { MeterProvider } from "@opentelemetry/sdk-metrics";
 * import { exportMetrics } from "connect-admin/otel";
 *
 * exportMetrics(new MeterProvider());
 * ```
 *
 * @module
 */
export { exportMetrics, type ExportMetricsOptions } from "./export-metrics.ts";
export { exportTraces, type ExportTracesOptions } from "./export-traces.ts";
