/**
 * OpenTelemetry metrics for the calls, connections and channels of this process, under the names of
 * gRFC A66. It needs `@opentelemetry/api`, and leaves the SDK and the exporter to you.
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
