import { createClient, createRouterTransport } from "@connectrpc/connect";
import { metrics, propagation, SpanKind, trace } from "@opentelemetry/api";
import { MeterProvider } from "@opentelemetry/sdk-metrics";
import { NodeTracerProvider, SamplingDecision } from "@opentelemetry/sdk-trace-node";
import { observeRouter, observeTransport } from "connect-admin";
import { exportMetrics, exportTraces } from "connect-admin/otel";
import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo, echo } from "../support/echo.js";
import { hangingStream, serveEcho } from "../support/served.js";
import { postJson } from "../support/transports.js";
import { assertChain, remote, startTracing, traceparent } from "./tracing.js";

alsoOnNode(import.meta);

/** A server that answers with the metadata that it got. `seen` makes a call and gives that. */
async function serveMirror() {
  const unary = (_, { requestHeader }) => ({
    text: JSON.stringify(Object.fromEntries(requestHeader)),
  });
  const server = await serveEcho({ impl: { unary } });
  const client = server.client();
  return { ...server, seen: async (options) => JSON.parse((await client.unary({}, options)).text) };
}

/** Collects what goes to `console.warn`, until it is disposed. */
function captureWarnings() {
  const { warn } = console;
  const lines = [];
  console.warn = (line) => lines.push(line);
  return { lines, [Symbol.dispose]: () => console.warn = warn };
}

Deno.test("the app's sampler decides, and an unsampled call still passes its trace on", async () => {
  const asked = [];
  const sampler = {
    shouldSample(_context, _traceId, name, _kind, attributes) {
      asked.push(`${name} ${attributes["grpc.method"]}`);
      return { decision: SamplingDecision.NOT_RECORD };
    },
  };
  using tracing = startTracing({}, { sampler });
  await using server = await serveMirror();
  const seen = await server.seen({ headers: { traceparent } });
  assert.match(seen.traceparent, new RegExp(`^00-${remote.traceId}-[\\da-f]{16}-00$`));
  assert.deepEqual(
    asked,
    ["Sent", "Attempt", "Recv"].map((prefix) => `${prefix}.test.v1.Echo.Unary test.v1.Echo/Unary`),
  );
  assert.deepEqual(tracing.names(), []);
});

Deno.test("a propagator in the options replaces the global one, in both directions", async () => {
  const propagator = {
    fields: () => ["x-trace"],
    inject(context, carrier, setter) {
      const { traceId, spanId } = trace.getSpanContext(context);
      setter.set(carrier, "x-trace", `${traceId}/${spanId}`);
    },
    extract(context, carrier, getter) {
      if (!getter.keys(carrier).includes("x-trace")) return context;
      const [traceId, spanId] = getter.get(carrier, "x-trace").split("/");
      return trace.setSpanContext(context, { traceId, spanId, traceFlags: 1, isRemote: true });
    },
  };
  using tracing = startTracing({ propagator });
  await using server = await serveMirror();
  assert.equal((await server.seen()).traceparent, undefined);
  assertChain(
    await tracing.one("Attempt.test.v1.Echo.Unary"),
    await tracing.one("Recv.test.v1.Echo.Unary"),
  );
});

Deno.test("an outgoing call prefers the active span, and leaves the caller's headers alone", async () => {
  using tracing = startTracing();
  await using server = await serveMirror();
  const headers = new Headers({ traceparent });
  await tracing.tracer.startActiveSpan("job", async (job) => {
    await server.seen({ headers });
    assertChain(job, await tracing.one("Sent.test.v1.Echo.Unary"));
    assert.equal(trace.getActiveSpan(), job);
  });
  assert.deepEqual([...headers], [["traceparent", traceparent]]);
});

Deno.test("a call with no valid parent starts a trace, whatever span its server started in", async () => {
  using tracing = startTracing();
  await using server = await tracing.tracer.startActiveSpan("start-up", () => serveEcho());
  for (const headers of [{}, { traceparent: "00-not-a-trace-01" }]) {
    tracing.reset();
    assert.equal((await postJson(`${server.url}/test.v1.Echo/Unary`, {}, headers)).status, 200);
    assert.equal((await tracing.one("Recv.test.v1.Echo.Unary")).parentSpanContext, undefined);
  }
});

Deno.test("a server span of another request is not taken for the call's parent", async () => {
  using tracing = startTracing();
  const inner = createRouterTransport((router) => observeRouter(router.service(Echo, echo)));
  const transport = observeTransport(inner, { target: "memory" });
  await tracing.tracer.startActiveSpan(
    "GET /page",
    { kind: SpanKind.SERVER },
    () => createClient(Echo, transport).unary({}),
  );
  assertChain(
    await tracing.one("Attempt.test.v1.Echo.Unary"),
    await tracing.one("Recv.test.v1.Echo.Unary"),
  );
  transport.close();
});

Deno.test("probes and admin calls have spans unless traffic leaves them out", async () => {
  await using server = await serveEcho();
  const paths = [
    "test.v1.Echo/Unary",
    "grpc.health.v1.Health/Check",
    "grpc.channelz.v1.Channelz/GetServers",
  ];
  for (const [options, traced] of [[{}, paths], [{ traffic: ["app"] }, paths.slice(0, 1)]]) {
    using tracing = startTracing(options);
    for (const path of [...paths, "no.Such/Method"]) await postJson(`${server.url}/${path}`);
    assert.deepEqual(tracing.names(), traced.map((path) => `Recv.${path.replace("/", ".")}`));
  }
});

Deno.test("after stop, a call in flight ends its spans, and a new one is untouched", async () => {
  using tracing = startTracing();
  await using server = await serveMirror();
  const abort = new AbortController();
  await hangingStream(server.client(), abort);
  tracing.stop();
  abort.abort();
  await tracing.one("Recv.test.v1.Echo.ServerStream");
  await tracing.one("Sent.test.v1.Echo.ServerStream");
  tracing.reset();
  const seen = await tracing.tracer.startActiveSpan("job", () => server.seen());
  assert.equal(seen.traceparent, undefined);
  assert.deepEqual(tracing.names(), []);
});

Deno.test("a second export replaces the first, whose stop then does nothing", async () => {
  using tracing = startTracing();
  using _second = { [Symbol.dispose]: exportTraces(tracing.provider) };
  tracing.stop();
  await using server = await serveEcho();
  await postJson(`${server.url}/test.v1.Echo/Unary`);
  assert.deepEqual(tracing.names(), ["Recv.test.v1.Echo.Unary"]);
});

Deno.test("a fault in a sampler, a span processor or a propagator never fails a call", async () => {
  const broken = () => assert.fail("broken");
  const working = { fields: () => ["x"], extract: (context) => context, inject() {} };
  await using server = await serveEcho();
  for (
    const [options, sdk] of [
      [{}, { sampler: { shouldSample: broken } }],
      [{}, { spanProcessors: [{ onStart: broken, onEnd() {} }] }],
      [{}, { spanProcessors: [{ onStart() {}, onEnd: broken }] }],
      [{ propagator: { ...working, extract: broken } }],
      [{ propagator: { ...working, inject: broken } }],
    ]
  ) {
    using _tracing = startTracing(options, sdk);
    assert.equal((await server.client().unary({ text: "fine" })).text, "fine");
  }
});

Deno.test("each export warns of the no-op provider, from either build of the API", () => {
  for (const api of [{ metrics, trace }, createRequire(import.meta.url)("@opentelemetry/api")]) {
    // Each build remembers the provider that an earlier test registered through it.
    api.trace.disable();
    using warnings = captureWarnings();
    exportMetrics(api.metrics.getMeterProvider())();
    exportTraces(api.trace.getTracerProvider())();
    assert.equal(warnings.lines.length, 2);
    assert.match(warnings.lines[0], /exportMetrics was given the no-op MeterProvider.*Start the/);
    assert.match(warnings.lines[1], /exportTraces was given the no-op TracerProvider.*Start the/);
  }
});

Deno.test("a working set-up gets no warning", async () => {
  using warnings = captureWarnings();
  using tracing = startTracing();
  using _global = { [Symbol.dispose]: exportTraces(trace.getTracerProvider()) };
  exportMetrics(new MeterProvider())();
  await using server = await serveEcho();
  await server.client().unary({});
  await tracing.one("Recv.test.v1.Echo.Unary");
  assert.deepEqual(warnings.lines, []);
});

Deno.test("a provider that was never registered gets one warning, at the first call", async () => {
  using warnings = captureWarnings();
  using _export = { [Symbol.dispose]: exportTraces(new NodeTracerProvider()) };
  await using server = await serveEcho();
  assert.deepEqual(warnings.lines, []);
  await server.client().unary({});
  assert.equal(warnings.lines.length, 1);
  assert.match(warnings.lines[0], /no context manager and no propagator.*register\(\)/);
});

Deno.test("mistaken arguments throw at once", () => {
  const provider = new NodeTracerProvider();
  assert.throws(() => exportTraces(provider.getTracer("a")), /takes an OpenTelemetry TracerProv/);
  assert.throws(() => exportTraces(provider, { traffic: ["all"] }), /traffic must be a list/);
  for (const propagator of [null, "b3", { inject: propagation.inject }]) {
    assert.throws(() => exportTraces(provider, { propagator }), /propagator must be/);
  }
});
