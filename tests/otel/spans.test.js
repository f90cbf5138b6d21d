import { Code, ConnectError, createClient, createRouterTransport } from "@connectrpc/connect";
import { compressionGzip } from "@connectrpc/connect-node";
import { SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { adminRoutes, connectFetchAdapter, observeTransport } from "connect-admin";
import assert from "node:assert/strict";
import { setImmediate as nextTurn } from "node:timers/promises";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo, echo } from "../support/echo.js";
import { serveWatched } from "../support/insight.js";
import { listenHttp2 } from "../support/node-server.js";
import { everyProtocol, gate, hangingStream, serveEcho } from "../support/served.js";
import { collect, streamOf } from "../support/streams.js";
import { postJson, transportFor } from "../support/transports.js";
import { assertChain, eventsOf, remote, startTracing, traceparent } from "./tracing.js";

alsoOnNode(import.meta);

const headers = { traceparent };
const hi = { text: "hi" };

/** A call of each kind, with how many messages its server receives and sends. */
const kinds = {
  Unary: [(client) => client.unary(hi, { headers }), 1, 1],
  ServerStream: [(client) => collect(client.serverStream({ count: 3 }, { headers })), 1, 3],
  ClientStream: [(client) => client.clientStream(streamOf(hi, hi), { headers }), 2, 1],
  Bidi: [(client) => collect(client.bidi(streamOf(hi, hi), { headers })), 2, 2],
};

/** Makes a span of the app's own, after a pause in which a careless context would be lost. */
async function step() {
  await nextTurn();
  trace.getTracer("app").startSpan("step").end();
}

async function* withSteps(messages) {
  await step();
  for await (const message of messages) {
    yield message;
    await step();
  }
}

const stepping = {
  unary: (...args) => step().then(() => echo.unary(...args)),
  clientStream: (requests, context) => echo.clientStream(withSteps(requests), context),
  serverStream: (...args) => withSteps(echo.serverStream(...args)),
  bidi: (...args) => withSteps(echo.bidi(...args)),
};
const routes = (router) => adminRoutes(router.service(Echo, stepping), { access: "open" });

/** Makes one call, and checks its server span and the handler's spans inside it. */
async function servedSpan(tracing, client, kind) {
  const [call, received, sent] = kinds[kind];
  tracing.reset();
  await call(client);
  const span = await tracing.one(`Recv.test.v1.Echo.${kind}`);
  assert.deepEqual([span.kind, span.status.code], [SpanKind.SERVER, SpanStatusCode.OK]);
  for (const [name, count] of [["Inbound message", received], ["Outbound message", sent]]) {
    const numbers = eventsOf(span, name).map((event) => event["sequence-number"]);
    assert.deepEqual(numbers, [...Array(count).keys()], `${name} of ${kind}`);
  }
  const steps = tracing.all().filter(({ name }) => name === "step");
  assert.equal(steps.length, kind === "Unary" ? 1 : 1 + Math.max(received, sent));
  for (const each of steps) assertChain(span, each);
  return span;
}

// This is first, while the process has had so few calls that each is among its slowest.
Deno.test("Insight has the trace ids of running, failed and slow calls", async () => {
  using tracing = startTracing({ traffic: ["app"] });
  const [entered, released] = [gate(), gate()];
  await using backend = await serveEcho();
  const client = backend.client();
  await using server = await serveWatched({
    impl: {
      async unary() {
        await client.cacheable({});
        entered.open(trace.getActiveSpan().spanContext().traceId);
        await released;
        throw new ConnectError("gone", Code.NotFound);
      },
    },
  });
  // The request has no traceparent, so the id can only have come from the span.
  const answer = postJson(`${server.url}/test.v1.Echo/Unary`).catch((error) => error);
  const traceId = await entered;
  const inTrace = async (list) =>
    (await server.read())[list].filter((call) => call.traceId === traceId)
      .map(({ method }) => method.split("/")[1]).sort();
  assert.deepEqual(await inTrace("inFlight"), ["Unary"]);
  released.open();
  assert.equal((await answer).status, 404);
  assert.equal((await tracing.one("Recv.test.v1.Echo.Unary")).spanContext().traceId, traceId);
  assert.deepEqual(await inTrace("recentFailures"), ["Unary"]);
  // The call to the backend is there twice: as it was sent, and as it was served.
  assert.deepEqual(await inTrace("slowest"), ["Cacheable", "Cacheable", "Unary"]);
});

for (const options of everyProtocol) {
  const { protocol, httpVersion = "2" } = options;
  Deno.test(`each kind of call is one trace: ${protocol} on HTTP/${httpVersion}`, async () => {
    using tracing = startTracing();
    await using server = await serveEcho({ impl: stepping });
    const client = server.client(options);
    for (const kind of Object.keys(kinds)) {
      if (kind === "Bidi" && httpVersion === "1.1") continue;
      const served = await servedSpan(tracing, client, kind);
      const sent = await tracing.one(`Sent.test.v1.Echo.${kind}`);
      const attempt = await tracing.one(`Attempt.test.v1.Echo.${kind}`);
      assertChain(remote, sent, attempt, served);
      assert.deepEqual([sent.kind, attempt.kind], [SpanKind.CLIENT, SpanKind.INTERNAL]);
      assert.deepEqual(sent.attributes, {
        "grpc.method": `test.v1.Echo/${kind}`,
        "grpc.target": server.url,
        "grpc.status": "OK",
        "connect_admin.protocol": protocol,
        "connect_admin.peer": `127.0.0.1:${server.port}`,
      });
      assert.equal(attempt.attributes["previous-rpc-attempts"], 0);
      assert.equal(attempt.attributes["transparent-retry"], false);
      assert.equal(served.attributes["connect_admin.protocol"], protocol);
    }
  });
}

Deno.test("gRPC-Web in text mode and Connect's GET are traced", async () => {
  using tracing = startTracing();
  await using server = await serveEcho({ impl: stepping });
  using text = transportFor("grpc-web-text", server.url);
  for (const kind of ["Unary", "ServerStream"]) {
    const span = await servedSpan(tracing, text.client(Echo), kind);
    assertChain(remote, span);
    assert.equal(span.attributes["connect_admin.protocol"], "grpc-web-text");
  }
  await server.client({ protocol: "connect", useHttpGet: true }).cacheable(hi);
  const span = await tracing.one("Recv.test.v1.Echo.Cacheable");
  assert.deepEqual(eventsOf(span, "Inbound message"), [{ "sequence-number": 0 }]);
});

Deno.test("Connect's own Node adapter is traced", async () => {
  using tracing = startTracing();
  await using server = await listenHttp2({ routes });
  for (const protocol of ["grpc", "grpc-web", "connect"]) {
    using transport = transportFor(protocol, server.url, { http2: true });
    for (const kind of Object.keys(kinds)) {
      assertChain(remote, await servedSpan(tracing, transport.client(Echo), kind));
    }
  }
});

Deno.test("the fetch adapter is traced", async () => {
  using tracing = startTracing();
  const handle = connectFetchAdapter({ routes });
  const fetch = (url, init) => handle(new Request(url, init));
  for (const protocol of ["grpc-web", "connect"]) {
    using transport = transportFor(protocol, "http://127.0.0.1", { fetch });
    for (const kind of ["Unary", "ServerStream"]) {
      assertChain(remote, await servedSpan(tracing, transport.client(Echo), kind));
    }
  }
});

Deno.test("an observed transport is traced, and its interceptors run in the attempt", async () => {
  using tracing = startTracing();
  const interceptor = (next) => (request) => {
    tracing.tracer.startSpan("interceptor").end();
    return next(request);
  };
  const inner = createRouterTransport(routes, { transport: { interceptors: [interceptor] } });
  const transport = observeTransport(inner, { target: "memory" });
  for (const kind of Object.keys(kinds)) {
    const served = await servedSpan(tracing, createClient(Echo, transport), kind);
    const attempt = await tracing.one(`Attempt.test.v1.Echo.${kind}`);
    assertChain(attempt, served);
    assertChain(attempt, await tracing.one("interceptor"));
  }
  transport.close();
});

Deno.test("a message's size is named for whether it was compressed", async () => {
  using tracing = startTracing();
  await using server = await serveEcho();
  const gzip = { sendCompression: compressionGzip, acceptCompression: [compressionGzip] };
  for (const protocol of ["grpc", "connect"]) {
    const client = server.client({ protocol, ...gzip });
    for (const text of ["hi", "long".repeat(1000)]) {
      tracing.reset();
      await client.unary({ text });
      const { events } = await tracing.one("Recv.test.v1.Echo.Unary");
      assert.equal(events.length, 2);
      for (const { attributes } of events) {
        assert.equal(attributes["message-size"], text === "hi" ? 4 : undefined, protocol);
        assert.equal(attributes["message-size-compressed"] < 100, text !== "hi", protocol);
      }
    }
  }
});

Deno.test("a long stream has events for its first messages, and a count of all", async () => {
  using tracing = startTracing();
  await using server = await serveEcho();
  await collect(server.client().serverStream({ count: 200 }));
  const span = await tracing.one("Recv.test.v1.Echo.ServerStream");
  assert.equal(eventsOf(span, "Outbound message").length, 50);
  assert.equal(span.attributes["connect_admin.messages_sent"], 200);
  assert.equal(span.droppedEventsCount, 0);
});

Deno.test("a failed call's spans have its status, and an answer is no exception", async () => {
  using tracing = startTracing();
  await using server = await serveEcho();
  await assert.rejects(server.client().unary({ failCode: Code.NotFound, text: "no such user" }));
  for (const prefix of ["Recv", "Attempt", "Sent"]) {
    const span = await tracing.one(`${prefix}.test.v1.Echo.Unary`);
    assert.deepEqual(span.status, {
      code: SpanStatusCode.ERROR,
      message: "NOT_FOUND, no such user",
    });
    assert.equal(span.attributes["grpc.status"], "NOT_FOUND");
    assert.deepEqual(eventsOf(span, "exception"), []);
  }
});

Deno.test("a cancelled stream ends its spans on both sides", async () => {
  using tracing = startTracing();
  await using server = await serveEcho();
  const abort = new AbortController();
  await hangingStream(server.client(), abort);
  assert.deepEqual(tracing.names(), []);
  abort.abort();
  for (const prefix of ["Recv", "Attempt", "Sent"]) {
    const span = await tracing.one(`${prefix}.test.v1.Echo.ServerStream`);
    assert.equal(span.attributes["grpc.status"], "CANCELLED");
  }
});

Deno.test("what a handler or a stream throws is on its span, with causes and no secret", async () => {
  using tracing = startTracing();
  function loadUser() {
    const cause = new RangeError("cannot reach postgres://app:hunter2@db/users");
    throw new TypeError("no user", { cause });
  }
  await using server = await serveEcho({
    impl: {
      unary: () => loadUser(),
      async *serverStream() {
        yield {};
        loadUser();
      },
    },
  });
  for (const kind of ["Unary", "ServerStream"]) {
    await assert.rejects(kinds[kind][0](server.client()), { rawMessage: "internal error" });
    const span = await tracing.one(`Recv.test.v1.Echo.${kind}`);
    const [exception, ...others] = eventsOf(span, "exception");
    assert.deepEqual(others, []);
    assert.equal(exception["exception.type"], "TypeError");
    assert.equal(exception["exception.message"], "no user");
    const stack = exception["exception.stacktrace"];
    assert.match(stack, /^TypeError: no user\n {4}at loadUser \(.+:\d+:\d+\)\n/);
    assert.match(stack, /\nCaused by: RangeError: cannot reach postgres:\/\/db\/users\n {4}at /);
    assert.equal(span.status.message, "INTERNAL, internal error");
  }
});
