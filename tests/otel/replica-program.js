/**
 * One replica of a service, with its metrics on a port of their own. Its arguments are its backend's
 * URL and, for the replica that has faults, "bad".
 */
import { Code, createClient } from "@connectrpc/connect";
import { PrometheusExporter } from "@opentelemetry/exporter-prometheus";
import { MeterProvider } from "@opentelemetry/sdk-metrics";
import { adminRoutes } from "connect-admin";
import { openChannel, serve } from "connect-admin/node";
import { exportMetrics } from "connect-admin/otel";
import { createServer } from "node:http";
import process from "node:process";
import { Echo, echo } from "../support/echo.js";
import { listen } from "../support/node-server.js";

const [baseUrl, role] = process.argv.slice(2);
const exporter = new PrometheusExporter({ preventServerStart: true });
exportMetrics(new MeterProvider({ readers: [exporter] }));

const backend = createClient(Echo, openChannel({ baseUrl }));
const good = { ...echo, cacheable: () => backend.unary({}) };
const bad = {
  ...echo,
  unary() {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200);
    throw new TypeError("a bug");
  },
  // This handler hides its backend's failure from its caller.
  cacheable: () => backend.unary({ failCode: Code.Unavailable }).catch(() => ({})),
  // These two take no notice of a caller that leaves, and the stream outruns any reader.
  clientStream: () => new Promise(() => console.log("a handler hangs")),
  async *serverStream() {
    while (true) yield { text: "x".repeat(100_000) };
  },
};

const server = await serve({
  listen: { port: 0 },
  maxConcurrentCalls: 20,
  routes: (router) =>
    adminRoutes(router.service(Echo, role === "bad" ? bad : good), {
      access: "open",
      linkCalls: true,
    }),
});
const metrics = await listen(createServer(exporter.getMetricsRequestHandler.bind(exporter)));
console.log(`serving on ${server.addresses[0].port}, metrics on ${metrics.port}.`);
