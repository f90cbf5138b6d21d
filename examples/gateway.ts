// Lets a web app on another origin call a gRPC server in any language, in place of Envoy.
//
//   BACKEND=127.0.0.1:50051 ORIGIN=http://localhost:5173 deno run -A examples/gateway.ts
import { createGateway } from "connect-admin/gateway";
import { serve } from "connect-admin/node";
import process from "node:process";

const { BACKEND = "127.0.0.1:50051", ORIGIN = "http://localhost:5173", PORT = 8080 } = process.env;

const gateway = createGateway({ backends: { "/": BACKEND }, cors: { origins: [ORIGIN] } });
const server = await serve({ listen: { port: Number(PORT) }, routes() {}, fallback: gateway });

process.once("SIGTERM", async () => {
  await server.close({ graceMs: 10_000 });
  await gateway.close();
});
console.log("Gateway:", JSON.stringify(server.addresses[0]));
