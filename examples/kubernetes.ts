// Answers Kubernetes' gRPC probes, and stops without losing a call. In the pod's spec:
//
//   terminationGracePeriodSeconds: 30
//   containers:
//     - env: [{ name: HOST, value: "0.0.0.0" }] # the kubelet dials the pod's IP
//       readinessProbe: { grpc: { port: 8080 }, periodSeconds: 2 }
//       livenessProbe: { grpc: { port: 8080, service: liveness } }
import { adminRoutes, createHealth } from "connect-admin";
import { serve } from "connect-admin/node";
import process from "node:process";
import { Greeter } from "./gen/demo/v1/greeter_pb.ts";

const health = createHealth();
health.setStatus("liveness", "SERVING");

const server = await serve({
  listen: { host: process.env.HOST, port: Number(process.env.PORT ?? 8080) },
  // Probes are exempt, so a busy pod is not taken for a dead one.
  maxConcurrentCalls: 1000,
  routes(router) {
    router.service(Greeter, { greet: ({ name }) => ({ greeting: `Hello, ${name}!` }) });
    adminRoutes(router, { health });
  },
});

process.once("SIGTERM", () => {
  // New calls keep coming until every proxy has learnt that the pod is leaving.
  health.setStatus("", "NOT_SERVING");
  // The delay and the grace together stay under terminationGracePeriodSeconds.
  setTimeout(() => server.close({ graceMs: 20_000 }), Number(process.env.DELAY_MS ?? 5000));
});
console.log("listening:", JSON.stringify(server.addresses[0]));
