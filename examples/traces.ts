// A Greeter that calls a second Greeter, with each span of the trace printed as it ends.
//
//   deno run -A examples/traces.ts
//   curl -H 'content-type: application/json' -d '{"name":"Ada"}' \
//     http://127.0.0.1:8080/demo.v1.Greeter/Greet
import { createClient } from "@connectrpc/connect";
import {
  ConsoleSpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} from "@opentelemetry/sdk-trace-node";
import { adminRoutes } from "connect-admin";
import { openChannel, serve } from "connect-admin/node";
import { exportTraces } from "connect-admin/otel";
import process from "node:process";
import { Greeter } from "./gen/demo/v1/greeter_pb.ts";

const provider = new NodeTracerProvider({
  spanProcessors: [new SimpleSpanProcessor(new ConsoleSpanExporter())],
});
provider.register();
exportTraces(provider, { traffic: ["app"] });

const backend = await serve({
  listen: { port: 0 },
  routes(router) {
    router.service(Greeter, {
      greet({ name }) {
        // A span of the app's own, which nests in the span of the call.
        const span = provider.getTracer("greeter").startSpan("compose greeting");
        const greeting = `Hello, ${name}!`;
        span.end();
        return { greeting };
      },
    });
  },
});
const { port } = backend.addresses[0] as { port: number };
const greeter = createClient(Greeter, openChannel({ baseUrl: `http://127.0.0.1:${port}` }));

const server = await serve({
  listen: { port: Number(process.env.PORT ?? 8080) },
  routes(router) {
    router.service(Greeter, { greet: (request, { signal }) => greeter.greet(request, { signal }) });
    adminRoutes(router);
  },
});
console.log("Greeter:", JSON.stringify(server.addresses[0]));
