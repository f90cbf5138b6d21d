/** A gateway on a port, and a bare gRPC-Web client for it. */
import { createGateway } from "connect-admin/gateway";
import { serve } from "connect-admin/node";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import * as http from "node:http";
import { frame } from "../support/transports.js";

/** A gateway as `serve`'s fallback. `backend` is short for `backends: { "/": backend }`. */
export async function startGateway({ backend, routes = () => {}, ...options }) {
  const gateway = createGateway({ backends: { "/": backend }, ...options });
  const server = await serve({ listen: { port: 0 }, routes, fallback: gateway });
  const { port } = server.addresses[0];
  return {
    gateway,
    port,
    url: `http://127.0.0.1:${port}`,
    async [Symbol.asyncDispose]() {
      await gateway.close();
      await server.close({ graceMs: 0 });
    },
  };
}

/** Starts a request on a connection of its own. The path goes out just as it is written. */
export function open({ port }, { path = "/test.v1.Echo/Unary", method = "POST", headers } = {}) {
  headers = { "content-type": "application/grpc-web+proto", ...headers };
  return http.request({ host: "127.0.0.1", port, path, method, headers, agent: false })
    .on("error", () => {});
}

/** Makes a whole call, and gives what `read` does. */
export async function call(front, { body = frame(), ...options } = {}) {
  const [response] = await once(open(front, options).end(body), "response");
  return read(response);
}

/** Reads a response to its end. `code` and `message` come from its last frame. */
export async function read(response) {
  const chunks = [];
  for await (const chunk of response) chunks.push(chunk);
  const { statusCode: status, headers } = response;
  let body = Buffer.concat(chunks);
  if (status !== 200) return { status, headers, text: body.toString() };
  if (headers["content-type"].includes("-text")) {
    body = Buffer.concat(body.toString().split(/=+/).map((piece) => Buffer.from(piece, "base64")));
  }
  const messages = [];
  for (; body[0] < 0x80; body = body.subarray(5 + messages.at(-1).length)) {
    messages.push(body.subarray(5, 5 + body.readUInt32BE(1)));
  }
  if (body.length !== 5 + body.readUInt32BE(1)) throw new Error("the trailers are not last");
  const lines = body.toString("latin1", 5).matchAll(/([^:]+): (.*)\r\n/g);
  const trailers = Object.fromEntries([...lines].map(([, name, value]) => [name, value]));
  const message = decodeURIComponent(trailers["grpc-message"] ?? "");
  return { status, headers, messages, trailers, code: Number(trailers["grpc-status"]), message };
}
