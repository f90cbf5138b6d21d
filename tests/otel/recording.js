import { MeterProvider, MetricReader } from "@opentelemetry/sdk-metrics";
import { exportMetrics } from "connect-admin/otel";
import assert from "node:assert/strict";

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

/** Exports to a new provider. `values` gives a metric's points that have all of `attributes`. */
export function recording(options) {
  const reader = new Reader();
  const provider = new MeterProvider({ readers: [reader] });
  const stop = exportMetrics(provider, options);
  async function all() {
    const { resourceMetrics, errors } = await reader.collect();
    assert.deepEqual(errors, []);
    return resourceMetrics.scopeMetrics.flatMap(({ metrics }) => metrics);
  }
  async function values(name, attributes = {}) {
    const points = (await all()).find(({ descriptor }) => descriptor.name === name)?.dataPoints;
    return (points ?? [])
      .filter((point) => Object.entries(attributes).every(([k, v]) => point.attributes[k] === v))
      .map(({ value }) => value);
  }
  return { provider, stop, all, values, [Symbol.dispose]: stop };
}
