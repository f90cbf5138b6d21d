import { Code, ConnectError, createClient, encodeBinaryHeader } from "@connectrpc/connect";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import * as grpc from "@grpc/grpc-js";
import { adminRoutes, snapshot } from "connect-admin";
import { createGrpcJsTransport, observeGrpcJs } from "connect-admin/grpc-js";
import { InsightService } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createSecureServer, createServer } from "node:http2";
import { alsoOnNode } from "../support/also-on-node.js";
import { createAuthority } from "../support/certificates.js";
import { Echo, echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { listen, listenHttp2 } from "../support/node-server.js";
import { serveEcho } from "../support/served.js";
import { collect, streamOf } from "../support/streams.js";
import { frame } from "../support/transports.js";
import { startGrpcJsServer } from "./server.js";

alsoOnNode(import.meta);

/** A Connect backend with these methods in place of Echo's, and a client for it over grpc-js. */
async function connect(methods = {}, options = {}) {
  const server = await listenHttp2({
    acceptCompression: [],
    routes: (router) =>
      adminRoutes(router.service(Echo, { ...echo, ...methods }), { access: "open" }),
  });
  const target = `127.0.0.1:${server.port}`;
  const transport = createGrpcJsTransport({ target, ...options });
  return {
    target,
    transport,
    client: createClient(Echo, transport),
    async [Symbol.asyncDispose]() {
      transport.close();
      await server[Symbol.asyncDispose]();
    },
  };
}

const nodeOnly = { ignore: "Deno" in globalThis };
const texts = async (messages) => (await collect(messages)).map(({ text }) => text);
const channelsTo = (target) => snapshot().channels.filter((channel) => channel.target === target);

Deno.test("all four kinds of method work, with empty and large messages", async () => {
  await using backend = await connect();
  const { client } = backend;
  const large = "x".repeat(1 << 20);
  assert.equal((await client.unary({})).text, "");
  assert.equal((await client.unary({ text: large })).text, large);
  assert.equal((await collect(client.serverStream({ count: 100 }))).length, 100);
  assert.deepEqual(await collect(client.serverStream({})), []);
  assert.equal((await client.clientStream(streamOf({ text: "a" }, {}, { text: "b" }))).text, "ab");
  assert.equal((await client.clientStream(streamOf())).index, 0);

  // Each request waits for the answer to the one before.
  let answered;
  async function* requests() {
    for (const text of ["a", "b"]) {
      const answer = new Promise((resolve) => answered = resolve);
      yield { text };
      await answer;
    }
  }
  const answers = [];
  for await (const { text } of client.bidi(requests())) {
    answers.push(text);
    answered();
  }
  assert.deepEqual(answers, ["a", "b"]);
});

Deno.test("text and binary metadata go out, and come back as headers and trailers", async () => {
  await using backend = await connect();
  const binary = encodeBinaryHeader(new Uint8Array([0, 255, 44, 10]));
  const headers = { "x-echo": "a, b", "x-echo-bin": binary };
  for (
    const call of [backend.client.unary, (...args) => collect(backend.client.serverStream(...args))]
  ) {
    let header, trailer;
    await call({ count: 1 }, {
      headers,
      onHeader: (h) => header = h,
      onTrailer: (t) => trailer = t,
    });
    assert.deepEqual([header.get("x-echo"), header.get("x-echo-bin")], ["a, b", binary]);
    assert.equal(trailer.get("x-echo-trailer-bin"), binary);
  }
  await assert.rejects(
    backend.client.unary({}, { headers: { "x-key": "sécret" } }),
    ({ message }) => message.includes('"x-key"') && !message.includes("sécret"),
  );
});

Deno.test("an error keeps its code, message, metadata and details", async () => {
  const message = "no such key: a/b, é & 100%";
  await using backend = await connect({
    cacheable: () => Promise.reject(new ConnectError(message, Code.NotFound)),
  });
  const { client } = backend;
  await assert.rejects(client.cacheable({}), { code: Code.NotFound, rawMessage: message });
  const request = { text: message, failCode: Code.Aborted, count: 2 };
  for (
    const call of [
      () => client.unary(request),
      () => collect(client.serverStream(request)),
      () => client.clientStream(streamOf(request)),
      () => collect(client.bidi(streamOf(request))),
    ]
  ) {
    const error = await call().catch((error) => error);
    assert.deepEqual([error.code, error.rawMessage], [Code.Aborted, message]);
    assert.equal(error.metadata.get("x-error"), "yes");
    assert.equal(error.findDetails(Echo.method.unary.output)[0].text, "detail");
  }
});

Deno.test("the messages before an error arrive, and then the error", async () => {
  await using backend = await connect();
  const seen = [];
  await assert.rejects(async () => {
    const request = { count: 5, failCode: Code.Aborted };
    for await (const { index } of backend.client.serverStream(request)) seen.push(index);
  }, { code: Code.Aborted });
  assert.deepEqual(seen, [0, 1, 2, 3, 4]);
});

Deno.test("a deadline reaches the backend and ends the call", async () => {
  await using backend = await connect({
    cacheable: (_, context) => ({ index: Math.round(context.timeoutMs() ?? -1) }),
  }, { defaultTimeoutMs: 90_000 });
  const { client } = backend;
  const { index } = await client.cacheable({});
  assert(index > 30_000 && index <= 90_000, `${index} ms`);
  assert.equal((await client.cacheable({}, { timeoutMs: 0 })).index, -1);
  const late = { code: Code.DeadlineExceeded };
  await assert.rejects(client.unary({ hang: true }, { timeoutMs: 20 }), late);
  await assert.rejects(collect(client.serverStream({ hang: true }, { timeoutMs: 20 })), late);
});

Deno.test("an abort, or a request stream that throws, cancels the backend's call", async () => {
  const signals = [];
  const noting = (method) => (request, context) => {
    signals.push(context.signal);
    return method(request, context);
  };
  await using backend = await connect({
    unary: noting(echo.unary),
    serverStream: noting(echo.serverStream),
    clientStream: noting(echo.clientStream),
  });
  const { client } = backend;
  const started = (count) => eventually(() => assert.equal(signals.length, count));
  const canceled = { code: Code.Canceled };
  await assert.rejects(client.unary({}, { signal: AbortSignal.abort() }), canceled);

  const controller = new AbortController();
  const { signal } = controller;
  const calls = [
    assert.rejects(client.unary({ hang: true }, { signal }), canceled),
    assert.rejects(collect(client.serverStream({ count: 1, hang: true }, { signal })), canceled),
  ];
  await started(2);
  controller.abort();
  await Promise.all(calls);

  async function* failing() {
    yield { hang: true };
    await started(3);
    throw new ConnectError("no more input", Code.DataLoss);
  }
  await assert.rejects(client.clientStream(failing()), { code: Code.DataLoss });
  await eventually(() => assert(signals.every(({ aborted }) => aborted)));
});

const floodSize = 500;

function* flood(progress = {}) {
  for (progress.made = 0; progress.made < floodSize; progress.made++) {
    yield { text: "x".repeat(16_384) };
  }
}

/** Gives `count()` once it has stood still for 20 whole calls on the same connection. */
function stalledAt(client, count) {
  return eventually(async () => {
    const before = count();
    for (let i = 0; i < 20; i++) await client.unary({});
    assert(before > 0 && count() === before);
    return before;
  });
}

Deno.test("a client that does not read takes no more in, and later gets everything", async () => {
  await using backend = await connect({ serverStream: () => streamOf(...flood()) });
  const responses = backend.client.serverStream({})[Symbol.asyncIterator]();
  await responses.next();
  const received = await stalledAt(backend.client, () => {
    const socket = snapshot().sockets.find(({ name }) => name === backend.target);
    // Each unary call adds one to both.
    return socket.messagesReceived - socket.messagesSent;
  });
  assert(received < floodSize / 4, `the client took in ${received} messages`);
  assert.equal((await collect({ [Symbol.asyncIterator]: () => responses })).length, floodSize - 1);
});

// Deno's node:http2 takes every write at once.
Deno.test("a backend that does not read holds the request stream back", nodeOnly, async () => {
  let release;
  const released = new Promise((resolve) => release = resolve);
  await using backend = await connect({
    async clientStream(requests) {
      await released;
      return { index: (await collect(requests)).length };
    },
  });
  const progress = {};
  const sending = backend.client.clientStream((async function* () {
    yield* flood(progress);
  })());
  const made = await stalledAt(backend.client, () => progress.made);
  assert(made < floodSize / 4, `the client made ${made} messages`);
  release();
  assert.equal((await sending).index, floodSize);
});

Deno.test("interceptors see and change each call", async () => {
  const urls = [];
  const sign = (next) => (request) => {
    urls.push(request.url);
    request.header.set("x-echo", "signed");
    return next(request);
  };
  await using backend = await connect({}, { interceptors: [sign] });
  let header;
  await backend.client.unary({}, { onHeader: (h) => header = h });
  assert.deepEqual(await texts(backend.client.bidi(streamOf({ text: "a" }))), ["a"]);
  assert.equal(header.get("x-echo"), "signed");
  assert.deepEqual(urls, ["Unary", "Bidi"].map((name) => `${backend.target}/test.v1.Echo/${name}`));
});

Deno.test("the service config brings round robin and retries", async () => {
  const flaky = (text) => ({
    unary: ({ metadata }, done) =>
      metadata.get("grpc-previous-rpc-attempts").length > 0
        ? done(null, { text })
        : done({ code: grpc.status.UNAVAILABLE, details: "try again" }),
    cacheable: (_, done) => done(null, { text }),
  });
  using a = await startGrpcJsServer(flaky("a"));
  using b = await startGrpcJsServer(flaky("b"));
  const retryPolicy = {
    maxAttempts: 2,
    initialBackoff: "0.001s",
    maxBackoff: "0.001s",
    backoffMultiplier: 1,
    retryableStatusCodes: ["UNAVAILABLE"],
  };
  using transport = createGrpcJsTransport({
    target: `ipv4:${a.target},${b.target}`,
    channelOptions: {
      "grpc.service_config": JSON.stringify({
        loadBalancingConfig: [{ round_robin: {} }],
        methodConfig: [{ name: [{ service: Echo.typeName }], retryPolicy }],
      }),
    },
  });
  const client = createClient(Echo, transport);
  assert.match((await client.unary({})).text, /^[ab]$/);
  await eventually(async () =>
    assert.notEqual((await client.cacheable({})).text, (await client.cacheable({})).text)
  );
});

Deno.test("credentials bring TLS, and the socket shows it", async () => {
  const { ca, issue } = await createAuthority();
  const { cert, key, der } = await issue();
  const handler = connectNodeAdapter({ routes: (router) => router.service(Echo, echo) });
  await using server = await listen(createSecureServer({ cert, key }, handler));
  using transport = createGrpcJsTransport({
    target: `127.0.0.1:${server.port}`,
    credentials: grpc.credentials.createSsl(Buffer.from(ca)),
    channelOptions: { "grpc.ssl_target_name_override": "localhost" },
  });
  assert.equal((await createClient(Echo, transport).unary({ text: "a" })).text, "a");
  const { tls } = snapshot().sockets.find(({ remote }) => remote?.port === server.port);
  assert.match(tls.standardCipher, /^TLS_/);
  assert.deepEqual(new Uint8Array(tls.remoteCertificate), der);
});

Deno.test("a transport is in channelz once, with or without observeGrpcJs, and in Insight", async () => {
  await using backend = await connect({}, { channelOptions: { "grpc.enable_channelz": 0 } });
  const { client, target, transport } = backend;
  await client.unary({});
  await assert.rejects(client.unary({ failCode: Code.Internal, text: "oops" }));
  const [channel] = channelsTo(target);
  assert.deepEqual(
    [channel.state, channel.callsStarted, channel.callsSucceeded, channel.callsFailed],
    ["READY", 2, 1, 1],
  );
  const subchannel = snapshot().subchannels.find(({ id }) => id === channel.subchannelIds[0]);
  assert.equal(subchannel.socketIds.length, 1);
  observeGrpcJs();
  assert.deepEqual(channelsTo(target), [channel]);

  const { insight } = await createClient(InsightService, transport).getInsight({});
  const failure = insight.recentFailures.find(({ channelId }) => channelId === BigInt(channel.id));
  assert.deepEqual([failure.message, failure.peer], ["oops", target]);

  transport.close();
  assert.deepEqual(channelsTo(target), []);
  await assert.rejects(client.unary({}), { code: Code.Unavailable, message: /shut down/ });
});

Deno.test("a dropped transport finishes its call, and then leaves channelz", nodeOnly, async () => {
  await using backend = await connect();
  const target = `ipv4:${backend.target}`;
  const call = createClient(Echo, createGrpcJsTransport({ target })).unary({ text: "a" });
  globalThis.gc();
  assert.equal((await call).text, "a");
  await eventually(() => {
    globalThis.gc();
    assert.deepEqual(channelsTo(target), []);
  });
});

Deno.test("a backend that is down gives unavailable, with the cause", async () => {
  const backend = await connect();
  await backend[Symbol.asyncDispose]();
  using transport = createGrpcJsTransport({ target: backend.target });
  const down = { code: Code.Unavailable, message: /ECONNREFUSED/ };
  await assert.rejects(createClient(Echo, transport).unary({}), down);
  await assert.rejects(collect(createClient(Echo, transport).bidi(streamOf({}))), down);
});

Deno.test("a target that cannot work is refused at once", () => {
  assert.throws(() => createGrpcJsTransport({}), /target must be a non-empty string/);
  assert.throws(() => createGrpcJsTransport({ target: "http://localhost:1" }), /not be a URL/);
  assert.throws(() => createGrpcJsTransport({ target: "xds:///a" }), /call enableXds\(\)/);
  assert.deepEqual(channelsTo("xds:///a"), []);
});

Deno.test("messages before an error all arrive, however slowly they are read", async () => {
  await using server = await serveEcho();
  using transport = createGrpcJsTransport({ target: `127.0.0.1:${server.port}` });
  const request = { count: 40, text: "x".repeat(2000), failCode: Code.Aborted };
  for (const pause of [() => {}, () => new Promise((resolve) => setTimeout(resolve))]) {
    let received = 0;
    await assert.rejects(async () => {
      for await (const _ of createClient(Echo, transport).serverStream(request)) {
        received++;
        await pause();
      }
    }, { code: Code.Aborted });
    assert.equal(received, 40);
  }
});

Deno.test("a response that grpc-js cannot read is internal", async () => {
  const headers = { "content-type": "application/grpc", "grpc-encoding": "identity" };
  await using server = await listen(
    createServer().on("stream", (stream) => {
      stream.on("error", () => {}).resume().respond(headers, { waitForTrailers: true });
      stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": "0" })).end(
        frame([], 1),
      );
    }),
  );
  using transport = createGrpcJsTransport({ target: `127.0.0.1:${server.port}` });
  await assert.rejects(createClient(Echo, transport).unary({}), { code: Code.Internal });
});
