import type { MeterProvider } from "@opentelemetry/api";
import { callLog } from "../registry/calls.ts";
import { processState } from "../registry/process-state.ts";
import { callRecorder } from "./calls.ts";
import { observeGauges } from "./gauges.ts";

/** Options for {@linkcode exportMetrics}. */
export interface ExportMetricsOptions {
  /**
   * Which calls are recorded: the app's, those to admin services, and health probes. The default is
   * all three, as in channelz.
   */
  traffic?: readonly ("app" | "admin" | "probe")[];
  /** Whether a channel's target is recorded as it is, or as "other". The default keeps every one. */
  keepTarget?: (target: string) => boolean;
}

const allTraffic = ["app", "admin", "probe"] as const;

/** How to stop the export to each provider. */
const running = processState("metrics", () => new WeakMap<MeterProvider, () => void>());

/**
 * Records the calls that start from now on, on every observed router and channel of the process, and
 * adds gauges for connections and channel states. A second call with the same provider replaces the
 * first. Returns a function that stops the recording.
 *
 * @example
 * ```ts
 * import { metrics } from "@opentelemetry/api";
 * import { exportMetrics } from "connect-admin/otel";
 *
 * const stop = exportMetrics(metrics.getMeterProvider(), { traffic: ["app"] });
 * stop();
 * ```
 */
export function exportMetrics(
  meterProvider: MeterProvider,
  options: ExportMetricsOptions = {},
): () => void {
  const { traffic = allTraffic, keepTarget = () => true } = options;
  if (typeof meterProvider?.getMeter !== "function") {
    throw new TypeError("exportMetrics takes an OpenTelemetry MeterProvider");
  }
  if (!Array.isArray(traffic) || !traffic.every((each) => allTraffic.includes(each))) {
    throw new TypeError(
      `traffic must be a list of ${allTraffic.join(", ")}, but is ${JSON.stringify(traffic)}`,
    );
  }
  if (typeof keepTarget !== "function") throw new TypeError("keepTarget must be a function");
  running().get(meterProvider)?.();

  const meter = meterProvider.getMeter("connect-admin");
  const targetLabel = (target: string): string => keepTarget(target) ? target : "other";
  const recorder = callRecorder(meter, new Set(traffic), targetLabel);
  const stopGauges = observeGauges(meter, targetLabel);
  const log = callLog();
  log.listeners = [...log.listeners, recorder];
  const stop = (): void => {
    log.listeners = log.listeners.filter((each) => each !== recorder);
    stopGauges();
  };
  running().set(meterProvider, stop);
  return stop;
}
