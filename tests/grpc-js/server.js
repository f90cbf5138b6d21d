import * as grpc from "@grpc/grpc-js";
import { promisify } from "node:util";
import { Echo } from "../support/echo.js";
import { definitionOf } from "../support/grpc-js.js";

/** A grpc-js server of Echo on loopback, with these handlers. */
export async function startGrpcJsServer(handlers) {
  const server = new grpc.Server();
  server.addService(definitionOf(Echo), handlers);
  const bind = promisify(server.bindAsync.bind(server));
  const port = await bind("127.0.0.1:0", grpc.ServerCredentials.createInsecure());
  return { port, target: `127.0.0.1:${port}`, [Symbol.dispose]: () => server.forceShutdown() };
}
