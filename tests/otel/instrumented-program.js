/**
 * A Node process under OpenTelemetry's own gRPC and HTTP instrumentation. It runs a grpc-js server and
 * one of ours, and prints each span as a line of JSON.
 */
import { propagation, trace } from "@opentelemetry/api";
import { GrpcInstrumentation } from "@opentelemetry/instrumentation-grpc";
import { HttpInstrumentation } from "@opentelemetry/instrumentation-http";
import { NodeTracerProvider } from "@opentelemetry/sdk-trace-node";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { observeRouter } from "connect-admin";
import { exportTraces } from "connect-admin/otel";
import { createRequire } from "node:module";
import { Echo, echo } from "../support/echo.js";
import { definitionOf } from "../support/grpc-js.js";
import { listen } from "../support/node-server.js";

const printer = {
  onStart() {},
  onEnd(span) {
    const { traceId, spanId } = span.spanContext();
    const scope = span.instrumentationScope.name;
    console.log(JSON.stringify({ scope, traceId, spanId, parent: span.parentSpanContext?.spanId }));
  },
};
const provider = new NodeTracerProvider({ spanProcessors: [printer] });
provider.register();
exportTraces(provider);
for (const instrumentation of [new GrpcInstrumentation(), new HttpInstrumentation()]) {
  instrumentation.setTracerProvider(provider);
}

// The instrumentations patch a module when it is required.
const require = createRequire(import.meta.url);
const grpc = require("@grpc/grpc-js");
const http = require("node:http");

const routes = (router) => observeRouter(router.service(Echo, echo));
const ours = await listen(http.createServer(connectNodeAdapter({ routes })));

const server = new grpc.Server();
server.addService(definitionOf(Echo), {
  unary(_call, respond) {
    const vendor = trace.getActiveSpan().spanContext().traceState?.get("vendor");
    const tenant = propagation.getActiveBaggage()?.getEntry("tenant")?.value;
    respond(null, { text: `vendor ${vendor}, tenant ${tenant}` });
  },
});
server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_error, port) => {
  console.log(`grpc-js: http://127.0.0.1:${port} ours: ${ours.url} ready`);
});
