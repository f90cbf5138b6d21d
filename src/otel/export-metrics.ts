import type { MeterProvider } from "@opentelemetry/api";
import { callLog } from "../registry/calls.ts";
import { processState } from "../registry/process-state.ts";
import { callRecorder } from "./call-metrics.ts";
import { observeConnections } from "./connection-metrics.ts";
import { dependencyRecorder } from "./dependency-metrics.ts";
import { observeMethods } from "./method-metrics.ts";
import { observeProcess } from "./process-metrics.ts";
import { warnOfNoopMeter } from "./set-up-warnings.ts";
import { selectedTraffic } from "./traffic-option.ts";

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

/** How to stop the export to each provider. */
const running = processState("metrics", () => new WeakMap<MeterProvider, () => void>());
/** For each provider that is exported to, the id of the first call that it has recorded. */
const firstCallIds = processState("metricsFirstCalls", () => new WeakMap<MeterProvider, number>());

/**
 * Records the calls that start from now on, on every observed router and channel of the process, and
 * adds metrics for connections, thrown errors, stuck calls, the event loop and the heap. A second call
 * with the same provider replaces the first. Returns a function that stops the recording.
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
  const { keepTarget = () => true } = options;
  if (typeof meterProvider?.getMeter !== "function") {
    throw new TypeError("exportMetrics takes an OpenTelemetry MeterProvider");
  }
  const traffic = selectedTraffic(options.traffic);
  if (typeof keepTarget !== "function") throw new TypeError("keepTarget must be a function");
  const log = callLog();
  // An export that replaces another records the ends of the calls that the other saw start.
  const firstCallId = firstCallIds().get(meterProvider) ?? log.lastId + 1;
  running().get(meterProvider)?.();

  const meter = meterProvider.getMeter("connect-admin");
  warnOfNoopMeter(meter);
  // The entry that methods share past the registry's cap has an empty target.
  const targetLabel = (target: string): string => target && keepTarget(target) ? target : "other";
  const recorders = [
    callRecorder(meter, traffic, targetLabel, firstCallId),
    dependencyRecorder(meter, traffic, targetLabel),
  ];
  const observers = [
    observeConnections(meter, targetLabel),
    observeMethods(meter, traffic, targetLabel),
    observeProcess(meter),
  ];
  log.listeners = [...log.listeners, ...recorders];
  const stop = (): void => {
    log.listeners = log.listeners.filter((each) => !recorders.includes(each));
    for (const stopObserving of observers) stopObserving();
    if (running().get(meterProvider) === stop) firstCallIds().delete(meterProvider);
  };
  running().set(meterProvider, stop);
  firstCallIds().set(meterProvider, firstCallId);
  return stop;
}
