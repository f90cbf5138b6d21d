import { Code, ConnectError, createClient } from "@connectrpc/connect";
import { createGateway } from "connect-admin/gateway";
import { openChannel, serve } from "connect-admin/node";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import * as http2 from "node:http2";
import * as net from "node:net";
import process from "node:process";
import { alsoOnNode } from "../../support/also-on-node.js";
import { Echo } from "../../support/echo.js";
import { callsOf, streamsOf, traceOf } from "../../support/entities.js";
import { eventually } from "../../support/eventually.js";
import { grpcJsClient } from "../../support/grpc-js.js";
import { everyProtocol, gate, hangingStream, serveEcho } from "../../support/served.js";
import { collect } from "../../support/streams.js";
import { frame } from "../../support/transports.js";

alsoOnNode(import.meta, { newestDeno: true });

const day = 86_400_000;
const preface = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";
const grpcRequest = (method) => ({
  ":method": "POST",
  ":path": `/test.v1.Echo/${method}`,
  "content-type": "application/grpc",
});

function retrying(code) {
  const retryPolicy = {
    maxAttempts: 5,
    initialBackoff: "0.01s",
    maxBackoff: "0.01s",
    backoffMultiplier: 1,
    retryableStatusCodes: [code],
  };
  return { "grpc.service_config": JSON.stringify({ methodConfig: [{ name: [{}], retryPolicy }] }) };
}

/** A gateway before `port`, as the fallback of a server of its own. */
async function gatewayTo(port) {
  const gateway = createGateway({ backends: { "/": `127.0.0.1:${port}` } });
  const server = await serve({ listen: { port: 0 }, routes() {}, fallback: gateway });
  return {
    port: server.addresses[0].port,
    url: `http://127.0.0.1:${server.addresses[0].port}`,
    [Symbol.asyncDispose]: () => gateway.close().then(() => server.close({ graceMs: 0 })),
  };
}

/** Sends text on a connection of its own, and gives all that comes back. */
async function exchangeText(port, text) {
  const socket = net.connect(port, "127.0.0.1");
  socket.write(text, "latin1");
  return Buffer.concat(await collect(socket)).toString("latin1");
}

Deno.test("grpc-js retries an immediate error, also through the gateway", async () => {
  let attempts = 0;
  function unary() {
    if (++attempts % 3 !== 0) throw new ConnectError("warming up", Code.Unavailable);
    return { text: "at last" };
  }
  await using server = await serveEcho({ impl: { unary } });
  await using gateway = await gatewayTo(server.port);
  for (const { port } of [server, gateway]) {
    using client = grpcJsClient(Echo, `127.0.0.1:${port}`, undefined, retrying("UNAVAILABLE"));
    assert.equal((await client.call("unary")).text, "at last");
  }
  assert.equal(attempts, 6);
});

Deno.test("grpc-js retries a refusal for overload", async () => {
  await using server = await serveEcho({ maxConcurrentCalls: 1 });
  await hangingStream(server.client());
  const target = `127.0.0.1:${server.port}`;
  using client = grpcJsClient(Echo, target, undefined, retrying("RESOURCE_EXHAUSTED"));
  await assert.rejects(client.call("unary"), { code: Code.ResourceExhausted });
  assert.deepEqual(callsOf(server.entity()), [6, 0, 5]);
});

Deno.test("a status keeps its code whatever its message", async () => {
  const messages = { long: "ошибка ".repeat(20_000), half: "half \ud83d", space: " spaced " };
  const expected = { long: /^ошибка ошибка/, half: /^half .$/u, space: /^ spaced $/ };
  const unary = ({ text }) => Promise.reject(new ConnectError(messages[text], Code.NotFound));
  await using server = await serveEcho({ impl: { unary } });
  await using gateway = await gatewayTo(server.port);
  const throughGateway = everyProtocol.filter(({ protocol }) => protocol !== "connect")
    .map((options) => ({ ...options, baseUrl: gateway.url }));
  for (const options of [...everyProtocol, ...throughGateway]) {
    for (const text in messages) {
      const error = await server.client(options).unary({ text }).catch((error) => error);
      assert.equal(error.code, Code.NotFound, `${text} ${JSON.stringify(options)}`);
      assert.match(error.rawMessage, expected[text]);
    }
  }
});

Deno.test("any legal deadline reaches the handler, and does not pass at once", async () => {
  async function unary(_, context) {
    await new Promise((resolve) => setTimeout(resolve, 5));
    context.signal.throwIfAborted();
    return { text: String(Math.round(context.timeoutMs() / day)) };
  }
  await using server = await serveEcho({ impl: { unary } });
  for (const options of everyProtocol) {
    const days = async (timeoutMs) => (await server.client(options).unary({}, { timeoutMs })).text;
    // A handler is told at most the 24.8 days that Connect's timer can wait.
    assert.deepEqual([await days(2 * day + 0.5), await days(30 * day), await days(1e13)], [
      "2",
      "25",
      "25",
    ]);
  }
});

Deno.test("pipelined calls end and free their places when their caller hangs up", async () => {
  const started = [];
  async function* serverStream(_, { signal }) {
    started.push(signal);
    yield {};
    await once(signal, "abort");
  }
  await using server = await serveEcho({ maxConcurrentCalls: 3, impl: { serverStream } });
  const request = "POST /test.v1.Echo/ServerStream HTTP/1.1\r\nhost: localhost\r\n" +
    "content-type: application/grpc-web\r\ncontent-length: 5\r\n\r\n\0\0\0\0\0";
  const socket = net.connect(server.port, "127.0.0.1");
  socket.write(request.repeat(3));
  await once(socket, "data");
  socket.destroy();
  await eventually(() => {
    assert(started.every(({ aborted }) => aborted));
    assert.deepEqual(callsOf(server.entity()), [started.length, 0, started.length]);
  });
  const client = server.client();
  for (let call = 0; call < 3; call++) await hangingStream(client);
});

Deno.test("a call that ends before its request frees its stream, also in the gateway", async () => {
  await using server = await serveEcho({ impl: { async *bidi() {} } });
  await using gateway = await gatewayTo(server.port);
  for (const { url } of [server, gateway]) {
    const session = http2.connect(url);
    for (const method of ["Bidi", "Missing"]) {
      const stream = session.request(grpcRequest(method)).resume();
      await once(stream, "close");
      assert.equal(stream.rstCode, 0);
    }
    session.destroy();
  }
});

Deno.test("a request with no Host or a bad one is refused, and the server lives", async () => {
  await using server = await serveEcho();
  const rest = "content-type: application/json\r\nconnection: close\r\ncontent-length: 2\r\n\r\n{}";
  for (const start of ["HTTP/1.0\r\n", "HTTP/1.1\r\nhost: [\r\n", "HTTP/1.1\r\nhost: a b:x\r\n"]) {
    const answer = await exchangeText(server.port, `POST /test.v1.Echo/Unary ${start}${rest}`);
    assert.match(answer, /^HTTP\/1.\d 400/);
  }
  assert.match(await exchangeText(server.port, "GET /_admin/health HTTP/1.0\r\n\r\n"), / 200 /);
});

Deno.test("the gateway refuses a binary header that would expand", async () => {
  await using server = await serveEcho();
  await using gateway = await gatewayTo(server.port);
  const headers = { [`${"a".repeat(7000)}-bin`]: ",".repeat(7000) };
  const client = server.client({ baseUrl: gateway.url, protocol: "grpc-web", httpVersion: "1.1" });
  await assert.rejects(client.unary({}, { headers }), { code: Code.ResourceExhausted });
  assert.deepEqual(callsOf(server.entity()), [0, 0, 0]);
});

Deno.test("grpc-go's hang-up is no fault, and repeats fold into one event", async () => {
  await using server = await serveEcho();
  for (let time = 0; time < 40; time++) {
    await exchangeText(server.port, "\x01 is no method\r\n\r\n");
    const socket = net.connect(server.port, "127.0.0.1").on("error", () => {});
    socket.write(preface, "latin1");
    await once(socket, "data");
    await new Promise((resolve) => setTimeout(resolve));
    socket.resume().end("\0\0\x08\x07\0\0\0\0\0\0\0\0\x01\0\0\0\0", "latin1");
    await once(socket, "close");
  }
  await eventually(() => assert.match(traceOf(server.entity()), /HPE_.*\(40 times/));
  assert.match(traceOf(server.entity()), /Listening on/);
  const warnings = server.entity().trace.events.filter(({ severity }) => severity !== "info");
  assert.deepEqual(warnings.map(({ description }) => /HPE_/.test(description)), [true]);
});

Deno.test("a burst of resets is stood, or else the trace names it", async () => {
  await using server = await serveEcho({ impl: { unary: () => gate() } });
  const session = http2.connect(server.url).on("error", () => {});
  const streams = Array.from(
    { length: 1500 },
    () => session.request(grpcRequest("Unary")).on("error", () => {}).end(frame()),
  );
  await eventually(() => assert.equal(callsOf(server.entity())[0], 1500));
  for (const stream of streams) stream.close(http2.constants.NGHTTP2_CANCEL);
  await eventually(() => assert.equal(callsOf(server.entity())[2], 1500));
  if (!process.versions.deno && parseInt(process.versions.node) >= 22) {
    await once(session.request(grpcRequest("Cacheable")).end(frame()).resume(), "trailers");
    await eventually(() =>
      assert.deepEqual(streamsOf(server.entity().sockets[0]), [1501, 1, 1500])
    );
  } else {
    await eventually(() => assert.match(traceOf(server.entity()), /reset over 1000 calls/));
    await eventually(() => assert.deepEqual(server.entity().sockets, []));
  }
  session.destroy();
});

Deno.test("one caller's cancels cost no other caller of the gateway a call", async () => {
  await using server = await serveEcho({ http2: { streamResetBurst: 1000, streamResetRate: 33 } });
  await using gateway = await gatewayTo(server.port);
  using channel = openChannel({ baseUrl: gateway.url });
  const client = createClient(Echo, channel);
  const bystander = gate();
  const talk = client.bidi((async function* () {
    yield { text: "first" };
    await bystander;
    yield { text: "last" };
  })())[Symbol.asyncIterator]();
  await talk.next();
  const abort = new AbortController();
  const signals = Array.from({ length: 1300 }, () => AbortSignal.any([abort.signal]));
  await Promise.all(signals.map((signal) => hangingStream(client, { signal })));
  abort.abort();
  await eventually(() => assert.equal(callsOf(server.entity())[2], 1300));
  bystander.open();
  assert.equal((await talk.next()).value.text, "last");
  assert.equal((await talk.next()).done, true);
  assert.doesNotMatch(traceOf(server.entity()), /reset over/);
});
