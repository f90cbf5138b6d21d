/** Random calls on the wire, to compare one server with a stock `connectNodeAdapter`. */
import { create, toBinary } from "@bufbuild/protobuf";
import fc from "fast-check";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import * as http from "node:http";
import { connect } from "node:http2";
import { gzipSync } from "node:zlib";
import { EchoRequestSchema } from "../gen/test/v1/echo_pb.ts";
import { cutAt } from "./chunks.js";
import { Echo, echo } from "./echo.js";
import { listenHttp1, listenHttp2 } from "./node-server.js";
import { frame } from "./transports.js";

const calls = fc.record({
  protocol: fc.constantFrom("grpc", "grpc-web", "connect"),
  method: fc.constantFrom("Unary", "ServerStream", "ClientStream", "Bidi"),
  request: fc.record({
    text: fc.oneof(fc.string({ unit: "grapheme" }), fc.constant("long ".repeat(200))),
    failCode: fc.oneof(fc.constant(0), fc.nat(16)),
    count: fc.nat(3),
  }),
  messages: fc.constantFrom(1, 1, 1, 0, 2),
  fault: fc.constantFrom("", "", "", "cancel", "deadline", "cut off", "bad timeout", "bad type"),
  gzip: fc.boolean(),
  metadata: fc.option(fc.stringMatching(/^[a-z0-9]{1,8}$/), { freq: 2 }),
  isSlowReader: fc.constantFrom(false, false, false, true),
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

/** More than a window holds, so that a slow reader holds the handler back. */
const flood = { text: "flood ".repeat(150), count: 100 };

function requestOf({ protocol, method, request, messages, fault, gzip, metadata, isSlowReader }) {
  const hang = fault === "cancel" || fault === "deadline";
  const bytes = toBinary(
    EchoRequestSchema,
    create(EchoRequestSchema, { ...request, ...isSlowReader && flood, hang }),
  );
  const message = gzip ? gzipSync(bytes) : Buffer.from(bytes);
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
    ...metadata && { "x-echo": metadata },
    ...gzip && { [sends]: "gzip", [accepts]: "gzip" },
    ...fault === "deadline" && { "grpc-timeout": "5m", "connect-timeout-ms": "5" },
    ...fault === "bad timeout" && { "grpc-timeout": "soon", "connect-timeout-ms": "soon" },
  };
  return { headers, body: fault === "cut off" ? body.subarray(0, -1) : body };
}

/** Leaves out the symbols that Node adds. */
const plain = (fields) => Object.fromEntries(Object.entries(fields));

/** Sends a request. `heard` gets the response's headers and body, and `seen` its trailers. */
function sendHttp2({ session }, headers, signal, seen, heard) {
  const stream = session.request(headers, { signal }).on("error", () => {});
  stream.on("trailers", (fields) => seen.trailers = plain(fields));
  return stream.on("response", (fields) => heard(plain(fields), stream));
}

function sendHttp1({ port }, given, signal, seen, heard) {
  const { ":method": method, ":path": path, ":authority": host, ...rest } = given;
  const options = { host: "127.0.0.1", port, method, path, signal, agent: false };
  return http.request({ ...options, headers: { host, ...rest } }, (response) => {
    response.on("error", () => {}).on("end", () => seen.trailers = { ...response.trailers });
    heard({ ":status": response.statusCode, ...response.headers }, response);
  }).on("error", () => {});
}

/** All that the caller and the handler see of one call. */
async function play(side, call) {
  const { headers, body } = requestOf(call);
  let handler;
  const reached = new Promise((resolve) => side.witness.reached = (it) => resolve(handler = it));
  const abort = new AbortController();
  const seen = {};
  const chunks = [];
  let request;
  const ended = new Promise((resolve) => {
    const send = side.session ? sendHttp2 : sendHttp1;
    request = send(side, headers, abort.signal, seen, (fields, response) => {
      seen.headers = { ...fields, date: "" };
      response.on("end", resolve).on("close", resolve).on("data", (chunk) => {
        chunks.push(chunk);
        if (call.isSlowReader && chunks.length < 3) {
          response.pause();
          setTimeout(() => response.resume(), 2);
        }
      });
    });
  });
  for (const chunk of cutAt(body, call.places)) if (chunk.length > 0) request.write(chunk);
  request.end();
  if (call.fault === "cancel") {
    await reached;
    abort.abort();
    // How much of the response beat the reset is a race, with or without us.
    return { handler: await handler.ended };
  }
  await ended;
  // So is how much of a long response beats a deadline.
  const isRace = call.fault === "deadline" && call.isSlowReader;
  return { ...seen, body: isRace || Buffer.concat(chunks), handler: await handler?.ended };
}

/**
 * Plays seeded random calls on the server that `start(interceptors)` gives, and on a stock one, and
 * shows `compare(ours, stock, call)` what each did.
 */
export async function compareWithStock({ start, compare, httpVersion = "2", numRuns = 300 }) {
  const [witness, stockWitness] = [createWitness(), createWitness()];
  const routes = (router) => router.service(Echo, echo);
  const listen = httpVersion === "2" ? listenHttp2 : listenHttp1;
  await using server = await start([witness.interceptor]);
  await using stock = await listen({ routes, interceptors: [stockWitness.interceptor] });
  const sides = [[server, witness], [stock, stockWitness]].map(([{ port }, witness]) => {
    const session = httpVersion === "2" ? connect(`http://127.0.0.1:${port}`) : undefined;
    return { port, session, witness };
  });
  await Promise.all(sides.map(({ session }) => session && once(session, "connect")));
  using _ = { [Symbol.dispose]: () => sides.forEach(({ session }) => session?.destroy()) };
  const reasons = new Set();
  const playable = calls.filter(({ method }) => httpVersion === "2" || method !== "Bidi");
  const same = fc.asyncProperty(playable, async (call) => {
    const [ours, theirs] = await Promise.all(sides.map((side) => play(side, call)));
    compare(ours, theirs, call);
    reasons.add(ours.handler?.reason);
  });
  await fc.assert(same, { seed: 38, numRuns, endOnFailure: true });
  assert(reasons.has(1) && reasons.has(4), "no handler saw a cancel, or none a deadline");
}
