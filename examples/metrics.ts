// A Greeter whose gRPC metrics Prometheus can scrape, on a port of their own.
//
//   deno run -A examples/metrics.ts
import { Code, ConnectError } from "@connectrpc/connect";
import { PrometheusExporter } from "@opentelemetry/exporter-prometheus";
import { MeterProvider } from "@opentelemetry/sdk-metrics";
import { adminRoutes } from "connect-admin";
import { serve } from "connect-admin/node";
import { exportMetrics } from "connect-admin/otel";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import process from "node:process";
import { Greeter } from "./gen/demo/v1/greeter_pb.ts";

const exporter = new PrometheusExporter({ preventServerStart: true });
exportMetrics(new MeterProvider({ readers: [exporter] }));

const server = await serve({
  listen: { port: Number(process.env.PORT ?? 8080) },
  routes(router) {
    router.service(Greeter, {
      greet({ name }) {
        if (name === "") throw new ConnectError("name is empty", Code.InvalidArgument);
        return { greeting: `Hello, ${name}!` };
      },
    });
    adminRoutes(router);
  },
});
console.log("Greeter:", JSON.stringify(server.addresses[0]));

const metrics = createServer(exporter.getMetricsRequestHandler.bind(exporter));
metrics.listen(Number(process.env.METRICS_PORT ?? 9464), "127.0.0.1", () => {
  console.log(`Metrics: http://127.0.0.1:${(metrics.address() as AddressInfo).port}/metrics`);
});
