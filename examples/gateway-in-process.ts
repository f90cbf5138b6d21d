// Lets browsers call a grpc-js server, from its own process and with no port between the two.
//
//   deno run -A examples/gateway-in-process.ts
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { createGateway } from "connect-admin/gateway";
import { inProcessBackend } from "connect-admin/grpc-js";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import process from "node:process";

const greet: grpc.handleUnaryCall<{ name: string }, { greeting: string }> = (call, done) =>
  done(null, { greeting: `Hello, ${call.request.name}!` });

const server = new grpc.Server();
const definitions = loadSync("examples/protos/demo/v1/greeter.proto");
server.addService(definitions["demo.v1.Greeter"] as grpc.ServiceDefinition, { greet });

const web = createServer(createGateway({ backends: { "/": inProcessBackend(server) } }));
web.listen(Number(process.env.PORT ?? 8080), "127.0.0.1", () => {
  console.log(`gRPC-Web: http://127.0.0.1:${(web.address() as AddressInfo).port}`);
});
