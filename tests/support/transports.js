import { createClient } from "@connectrpc/connect";
import * as node from "@connectrpc/connect-node";
import * as web from "@connectrpc/connect-web";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { request as httpRequest } from "node:http";

/** Deno's own `fetch` now and then keeps an aborted request's connection open. */
async function fetchByNode(url, { method, headers, body, signal }) {
  const request = httpRequest(url, { method, headers: Object.fromEntries(headers) });
  signal.addEventListener("abort", () => request.destroy());
  const [response] = await once(request.on("error", () => {}).end(body), "response");
  const init = { status: response.statusCode, headers: response.headers };
  return new Response(ReadableStream.from(response), init);
}

/** Turns a binary gRPC-Web exchange into text mode, with none of our own code. */
async function fetchAsText(url, init) {
  const headers = new Headers(init.headers);
  headers.set("content-type", "application/grpc-web-text");
  const body = Buffer.from(init.body).toString("base64");
  const response = await fetchByNode(url, { ...init, headers, body });
  const type = response.headers.get("content-type");
  if (type !== "application/grpc-web-text+proto") throw new Error(`answered in ${type}`);
  let rest = "";
  const decode = new TransformStream({
    transform(chunk, controller) {
      const groups = (rest + Buffer.from(chunk)).match(/.{1,4}/g) ?? [];
      rest = groups.at(-1)?.length < 4 ? groups.pop() : "";
      controller.enqueue(Buffer.concat(groups.map((group) => Buffer.from(group, "base64"))));
    },
  });
  return new Response(response.body.pipeThrough(decode), response);
}

/**
 * A transport for "grpc", "grpc-web", "grpc-web-text" or "connect", with `client(service)` on it.
 * Native gRPC is on HTTP/2, and so are the binary protocols when `http2` is set. The rest use connect-web.
 */
export function transportFor(protocol, baseUrl, { http2, token, ...options } = {}) {
  const sessionManager = new node.Http2SessionManager(baseUrl);
  const authorize = (next) => (request) => {
    if (token) request.header.set("authorization", `Bearer ${token}`);
    return next(request);
  };
  const common = { baseUrl, interceptors: [authorize], ...options };
  const onHttp1 = { fetch: fetchByNode, ...common };
  // On Deno, connect-node's HTTP/2 client loses the end of a stream while it inflates a message.
  const onHttp2 = { acceptCompression: [], ...common, httpVersion: "2", sessionManager };
  const transport = {
    "grpc": () => node.createGrpcTransport(onHttp2),
    "grpc-web": () =>
      http2 ? node.createGrpcWebTransport(onHttp2) : web.createGrpcWebTransport(onHttp1),
    "grpc-web-text": () => web.createGrpcWebTransport({ ...common, fetch: fetchAsText }),
    "connect": () =>
      http2 ? node.createConnectTransport(onHttp2) : web.createConnectTransport(onHttp1),
  }[protocol]();
  return {
    ...transport,
    client: (service) => createClient(service, transport),
    [Symbol.dispose]: () => sessionManager.abort(),
  };
}

/** One frame of gRPC, gRPC-Web or a Connect stream. `length` may lie. */
export function frame(payload = new Uint8Array(), flags = 0, length = payload.length) {
  const head = Buffer.from([flags, 0, 0, 0, 0]);
  head.writeUInt32BE(length, 1);
  return Buffer.concat([head, Buffer.from(payload)]);
}

/** Posts JSON as curl would, and gives `{ status, headers, json }`. */
export async function postJson(url, body = {}, headers = {}) {
  const response = await fetch(url, {
    method: "POST",
    headers: { "content-type": "application/json", ...headers },
    body: JSON.stringify(body),
  });
  const text = await response.text();
  return { status: response.status, headers: response.headers, json: text && JSON.parse(text) };
}
