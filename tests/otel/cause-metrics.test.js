import { Code, createClient, createRouterTransport } from "@connectrpc/connect";
import { observeTransport } from "connect-admin";
import assert from "node:assert/strict";
import { callLog } from "../../src/registry/calls.ts";
import { registry } from "../../src/registry/registry.ts";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo, echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { serveWatched } from "../support/insight.js";
import { gate, hangingStream, serveEcho } from "../support/served.js";
import { postJson } from "../support/transports.js";
import { recording } from "./recording.js";

alsoOnNode(import.meta);

/** `recording`, with `of(name, attributes)` for the values of one of our own instruments. */
function recordingOwn(options) {
  const metrics = recording(options);
  return { ...metrics, of: (name, labels) => metrics.values(`connect_admin.${name}`, labels) };
}

const method = (name) => ({ "grpc.method": `test.v1.Echo/${name}` });
const inMemory = createRouterTransport((router) => router.service(Echo, echo));

Deno.test("thrown errors count for their method, from a series that starts at 0", async () => {
  using metrics = recordingOwn();
  await using server = await serveEcho({ impl: { unary: ({ text }) => JSON.parse(text) } });
  const client = server.client();
  await client.unary({ text: "{}" });
  await assert.rejects(client.cacheable({ failCode: Code.NotFound }));
  assert.deepEqual(await metrics.of("server.thrown_errors"), [0, 0]);
  for (const text of ["a", "b"]) await assert.rejects(client.unary({ text }));
  assert.deepEqual(await metrics.of("server.thrown_errors", method("Unary")), [2]);
  assert.deepEqual(await metrics.of("server.thrown_errors", method("Cacheable")), [0]);
});

Deno.test("a call is in flight until its caller leaves, and its handler until it returns", async () => {
  using metrics = recordingOwn();
  const [entered, released] = [gate(), gate()];
  function unary() {
    entered.open();
    return released;
  }
  await using server = await serveEcho({ impl: { unary } });
  const labels = {
    ...method("Unary"),
    "connect_admin.kind": "unary",
    "connect_admin.traffic": "app",
  };
  const expect = (inFlight, abandoned) =>
    eventually(async () => {
      assert.deepEqual(await metrics.of("server.calls_in_flight", labels), [inFlight]);
      assert.deepEqual(await metrics.of("server.abandoned_handlers", labels), [abandoned]);
      const [age] = await metrics.of("server.oldest_call_age", labels);
      assert.equal(age > 0, inFlight > 0);
      const outgoing = { ...labels, "grpc.target": server.url };
      assert.deepEqual(await metrics.of("client.calls_in_flight", outgoing), [inFlight]);
    });
  const abort = new AbortController();
  const cancelled = assert.rejects(server.client().unary({}, abort));
  await entered;
  await expect(1, 0);
  abort.abort();
  await cancelled;
  await expect(0, 1);
  released.open({});
  await expect(0, 0);
});

Deno.test("a stall counts for the process and for its method, once", async () => {
  using metrics = recordingOwn();
  function cacheable() {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
    return {};
  }
  await using server = await serveEcho({ impl: { cacheable } });
  await server.client().unary({});
  await server.client().cacheable({});
  const [blamed] = await metrics.of("server.stall_time", method("Cacheable"));
  const [total] = await metrics.of("process.stall_time");
  assert(blamed > 0.25 && blamed <= total && total < 100, `${blamed} of ${total}`);
  assert.deepEqual(await metrics.of("server.stall_time", method("Cacheable")), [blamed]);
});

Deno.test("the process has the figures that its runtime keeps, and no others", async () => {
  using metrics = recordingOwn();
  await using server = await serveEcho();
  await server.client().unary({});
  const [used] = await metrics.of("process.heap.used");
  const [limit] = await metrics.of("process.heap.limit");
  const [cpu] = await metrics.of("process.cpu_time");
  assert(used > 1e6 && used < limit && cpu > 0, `${used} ${limit} ${cpu}`);
  assert.equal((await metrics.of("process.gc_time")).length, "Deno" in globalThis ? 0 : 1);
});

Deno.test("a stranger's requests count by reason, and add no series", async () => {
  using metrics = recordingOwn();
  await using server = await serveEcho();
  const wrongType = { "connect_admin.reason": "wrong-content-type" };
  assert.deepEqual(await metrics.of("server.stray_requests"), [0, 0, 0, 0, 0, 0]);
  for (const type of ["text/a", "text/b", "text/c"]) {
    await postJson(`${server.url}/test.v1.Echo/Unary`, {}, { "content-type": type });
  }
  assert.deepEqual(await metrics.of("server.stray_requests", wrongType), [3]);
  assert.equal((await metrics.of("server.stray_requests")).length, 6);
});

Deno.test("the call limit shows its size, its places taken and its refusals", async () => {
  using metrics = recordingOwn();
  await using server = await serveEcho({ name: "limited", maxConcurrentCalls: 2 });
  await using _unlimited = await serveEcho();
  const client = server.client();
  const streams = [await hangingStream(client), await hangingStream(client)];
  await assert.rejects(client.unary({}), { code: Code.ResourceExhausted });
  assert.deepEqual(await metrics.of("server.call_limit"), [2]);
  const labels = { "connect_admin.server": "limited" };
  assert.deepEqual(await metrics.of("server.call_limit.used", labels), [streams.length]);
  assert.deepEqual(await metrics.of("server.call_limit.refusals", labels), [1]);
});

// The tests of channels stage these two for real. Here the registry is marked as a channel marks it.
Deno.test("queued calls and silent connections count for their target", async () => {
  using metrics = recordingOwn();
  await using server = await serveEcho();
  await hangingStream(server.client());
  const target = { "grpc.target": server.url };
  const read = async () => [
    ...await metrics.of("client.queued_calls", target),
    ...await metrics.of("client.silent_connections", target),
  ];
  assert.deepEqual(await read(), [0, 0]);
  let call = callLog().newest;
  while (call.method.side !== "client") call = call.older;
  call.isQueued = true;
  assert.deepEqual(await read(), [1, 0]);
  call.isQueued = false;
  registry().sockets.get(call.socketId).silentSince = Date.now();
  assert.deepEqual(await read(), [0, 1]);
});

Deno.test("a channel is new at its first call alone", async () => {
  using metrics = recordingOwn();
  await using server = await serveEcho();
  const shared = server.client();
  for (const client of [shared, shared, shared, server.client()]) await client.unary({});
  assert.deepEqual(await metrics.of("client.new_channels", { "grpc.target": server.url }), [2]);
});

Deno.test("traffic and keepTarget apply to the state of methods", async () => {
  using metrics = recordingOwn({ traffic: ["app"], keepTarget: () => false });
  await using first = await serveEcho();
  await using second = await serveEcho();
  const abort = new AbortController();
  for (const server of [first, second]) await hangingStream(server.client(), abort);
  await postJson(`${first.url}/grpc.health.v1.Health/Check`);
  const labels = { ...method("ServerStream"), "grpc.target": "other" };
  const during = await metrics.of("client.calls_in_flight", labels);
  abort.abort();
  const [after] = await metrics.of("client.calls_in_flight", labels);
  assert.deepEqual(during, [after + 2]);
  assert.deepEqual(
    await metrics.of("server.calls_in_flight", { "connect_admin.traffic": "probe" }),
    [],
  );
});

Deno.test("a backend's fault counts once for the served call that hid it, up to a cap on labels", async () => {
  using metrics = recordingOwn();
  async function unary({ text: target, failCode }) {
    const transport = observeTransport(inMemory, { target });
    const call = () => createClient(Echo, transport).unary({ failCode });
    await Promise.allSettled([call(), call()]);
    transport.close();
    return {};
  }
  await using server = await serveWatched({ impl: { unary } });
  const client = server.client();
  await client.unary({ text: "healthy", failCode: Code.NotFound });
  await client.unary({ text: "broken", failCode: Code.Unavailable });
  assert.deepEqual(await metrics.of("server.dependency_faults"), [1]);
  const pair = { ...method("Unary"), "grpc.target": "broken" };
  assert.deepEqual(await metrics.of("server.dependency_faults", pair), [1]);
  const [waited] = await metrics.of("server.dependency_time", method("Unary"));
  const [{ sum }] = await metrics.values("grpc.server.call.duration", method("Unary"));
  assert(waited > 0 && waited <= sum, `${waited} of ${sum}`);

  for (let at = 0; at < 209; at++) await client.unary({ text: `t${at}`, failCode: Code.Internal });
  assert.equal((await metrics.of("server.dependency_faults")).length, 201);
  assert.deepEqual(await metrics.of("server.dependency_faults", { "grpc.target": "other" }), [10]);
});
