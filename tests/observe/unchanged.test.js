import { create, toBinary } from "@bufbuild/protobuf";
import { adminRoutes } from "connect-admin";
import { observeServer, serve } from "connect-admin/node";
import fc from "fast-check";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { connect } from "node:http2";
import { gzipSync } from "node:zlib";
import { EchoRequestSchema } from "../gen/test/v1/echo_pb.ts";
import { alsoOnNode } from "../support/also-on-node.js";
import { cutAt } from "../support/chunks.js";
import { Echo, echo } from "../support/echo.js";
import { listenHttp2 } from "../support/node-server.js";
import { frame } from "../support/transports.js";

const calls = fc.record({
  protocol: fc.constantFrom("grpc", "grpc-web", "connect"),
  method: fc.constantFrom("Unary", "ServerStream", "ClientStream", "Bidi"),
  request: fc.record({
    text: fc.oneof(fc.string({ unit: "grapheme" }), fc.constant("long ".repeat(300))),
    failCode: fc.oneof(fc.constant(0), fc.nat(16)),
    count: fc.nat(3),
  }),
  messages: fc.constantFrom(1, 1, 1, 0, 2),
  fault: fc.constantFrom("", "", "", "cancel", "deadline", "cut off", "bad timeout", "bad type"),
  gzip: fc.boolean(),
  metadata: fc.stringMatching(/^[a-z0-9]{1,8}$/),
  places: fc.array(fc.nat(), { maxLength: 3 }),
});

/** An interceptor that reports what the handler's side of each call sees. */
function createWitness() {
  const witness = {
    interceptor: (next) => (request) => {
      const { header, signal, url, requestMethod } = request;
      const view = { header: [...header], path: new URL(url).pathname, requestMethod };
      const ended = new Promise((resolve) => {
        const report = () => resolve({ ...view, reason: signal.reason.code ?? signal.reason.name });
        if (signal.aborted) report();
        else signal.addEventListener("abort", report);
      });
      witness.reached({ ended });
      return next(request);
    },
  };
  return witness;
}

function requestOf({ protocol, method, request, messages, fault, gzip, metadata }) {
  const hang = fault === "cancel" || fault === "deadline";
  const plain = toBinary(EchoRequestSchema, create(EchoRequestSchema, { ...request, hang }));
  const message = gzip ? gzipSync(plain) : Buffer.from(plain);
  const bare = protocol === "connect" && method === "Unary";
  const body = bare
    ? message
    : Buffer.concat(new Array(hang ? 1 : messages).fill(frame(message, +gzip)));
  const type = bare ? "proto" : `${protocol}+proto`;
  const [sends, accepts] = protocol === "connect"
    ? bare
      ? ["content-encoding", "accept-encoding"]
      : ["connect-content-encoding", "connect-accept-encoding"]
    : ["grpc-encoding", "grpc-accept-encoding"];
  const headers = {
    ":method": "POST",
    ":path": `/${Echo.typeName}/${method}`,
    ":authority": "localhost",
    "content-type": fault === "bad type" ? "text/plain" : `application/${type}`,
    "x-echo": metadata,
    ...gzip && { [sends]: "gzip", [accepts]: "gzip" },
    ...fault === "deadline" && { "grpc-timeout": "5m", "connect-timeout-ms": "5" },
    ...fault === "bad timeout" && { "grpc-timeout": "soon", "connect-timeout-ms": "soon" },
  };
  return { headers, body: fault === "cut off" ? body.subarray(0, -1) : body };
}

/** All that the caller and the handler see of one call. */
async function play({ session, witness }, call) {
  const { headers, body } = requestOf(call);
  let handler;
  const reached = new Promise((resolve) => witness.reached = (seen) => resolve(handler = seen));
  const abort = new AbortController();
  const stream = session.request(headers, { signal: abort.signal }).on("error", () => {});
  const seen = { chunks: [] };
  stream.on("response", (fields) => seen.headers = Object.entries({ ...fields, date: "" }));
  stream.on("trailers", (fields) => seen.trailers = Object.entries(fields));
  stream.on("data", (chunk) => seen.chunks.push(chunk));
  const ended = new Promise((resolve) => stream.on("end", resolve).on("close", resolve));
  for (const chunk of cutAt(body, call.places)) if (chunk.length > 0) stream.write(chunk);
  stream.end();
  if (call.fault === "cancel") {
    await reached;
    abort.abort();
    // How much of the response beat the reset is a race, with or without us.
    return { handler: await handler.ended };
  }
  await ended;
  return { ...seen, chunks: Buffer.concat(seen.chunks), handler: await handler?.ended };
}

const routes = (router) => router.service(Echo, echo);
const observed = (router) => adminRoutes(routes(router), { access: "open" });

const ways = {
  async "serve"(interceptors) {
    const server = await serve({ routes: observed, interceptors, listen: { port: 0 } });
    return { port: server.addresses[0].port, [Symbol.asyncDispose]: () => server.close() };
  },
  async "adminRoutes and observeServer"(interceptors) {
    const server = await listenHttp2({ routes: observed, interceptors });
    observeServer(server.server);
    return server;
  },
};

for (const [name, start] of Object.entries(ways)) {
  Deno.test(`${name}: random calls give the same bytes, metadata and cancellation as without`, async () => {
    const [witness, plainWitness] = [createWitness(), createWitness()];
    await using server = await start([witness.interceptor]);
    await using plain = await listenHttp2({ routes, interceptors: [plainWitness.interceptor] });
    const [ours, theirs] = [[server, witness], [plain, plainWitness]]
      .map(([{ port }, witness]) => ({ session: connect(`http://127.0.0.1:${port}`), witness }));
    await Promise.all([once(ours.session, "connect"), once(theirs.session, "connect")]);
    using _ = {
      [Symbol.dispose]: () => [ours, theirs].forEach(({ session }) => session.destroy()),
    };
    const reasons = new Set();
    const same = fc.asyncProperty(calls, async (call) => {
      const [observed, expected] = await Promise.all([play(ours, call), play(theirs, call)]);
      assert.deepEqual(observed, expected);
      reasons.add(expected.handler?.reason);
    });
    await fc.assert(same, { seed: 38, numRuns: 300, endOnFailure: true });
    assert(reasons.has(1) && reasons.has(4), "no handler saw a cancel, or none a deadline");
  });
}

alsoOnNode(import.meta);
