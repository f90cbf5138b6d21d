import { Code, createClient, createRouterTransport } from "@connectrpc/connect";
import { MeterProvider } from "@opentelemetry/sdk-metrics";
import { adminRoutes, observeRouter, observeTransport } from "connect-admin";
import { createGrpcJsTransport } from "connect-admin/grpc-js";
import { openChannel, serve } from "connect-admin/node";
import { exportMetrics } from "connect-admin/otel";
import assert from "node:assert/strict";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo, echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { listenHttp1 } from "../support/node-server.js";
import { hangingStream } from "../support/served.js";
import { collect } from "../support/streams.js";
import { postJson } from "../support/transports.js";
import { recording } from "./recording.js";

alsoOnNode(import.meta);

/** An Echo server with the admin services, and a channel to it. */
async function startPair(name = "echo") {
  const server = await serve({
    name,
    listen: { port: 0 },
    routes(router) {
      router.service(Echo, echo);
      adminRoutes(router, { access: "open" });
    },
  });
  const url = `http://127.0.0.1:${server.addresses[0].port}`;
  const channel = openChannel({ baseUrl: url });
  return {
    server,
    url,
    channel,
    client: createClient(Echo, channel),
    async [Symbol.asyncDispose]() {
      await channel.close();
      await server.close({ graceMs: 0 });
    },
  };
}

const inMemory = () => createRouterTransport((router) => router.service(Echo, echo));
const unary = { "grpc.method": "test.v1.Echo/Unary" };

Deno.test("the instruments have A66's names, units, attributes and buckets", async () => {
  using metrics = recording();
  await using pair = await startPair();
  await pair.client.unary({});
  const shapes = (await metrics.all())
    .filter(({ descriptor }) => descriptor.name.startsWith("grpc."))
    .map(({ descriptor: { name, unit }, dataPoints: [{ attributes, value }] }) => {
      const bounds = value.buckets?.boundaries;
      const buckets = bounds ? ` ${bounds.length} to ${bounds.at(-1)}` : "";
      return `${name} ${unit} ${Object.keys(attributes)}${buckets}`;
    });
  const [client, server] = ["grpc.method,grpc.target,grpc.status", "grpc.method,grpc.status"];
  assert.deepEqual(shapes.sort(), [
    `grpc.client.attempt.duration s ${client} 41 to 100`,
    `grpc.client.attempt.rcvd_total_compressed_message_size By ${client} 14 to 4294967296`,
    `grpc.client.attempt.sent_total_compressed_message_size By ${client} 14 to 4294967296`,
    "grpc.client.attempt.started {attempt} grpc.method,grpc.target",
    `grpc.client.call.duration s ${client} 41 to 100`,
    `grpc.server.call.duration s ${server} 41 to 100`,
    `grpc.server.call.rcvd_total_compressed_message_size By ${server} 14 to 4294967296`,
    `grpc.server.call.sent_total_compressed_message_size By ${server} 14 to 4294967296`,
    "grpc.server.call.started {call} grpc.method",
  ]);
});

Deno.test("both sides count each call by status, in seconds", async () => {
  using metrics = recording();
  await using pair = await startPair();
  const before = performance.now();
  for (const failCode of [0, 0, Code.NotFound]) {
    await pair.client.unary({ failCode, delayMs: 20 }).catch(() => {});
  }
  const elapsed = (performance.now() - before) / 1000;
  const target = { "grpc.target": pair.url };
  for (const [prefix, own] of [["grpc.server.call", {}], ["grpc.client.attempt", target]]) {
    assert.deepEqual(await metrics.values(`${prefix}.started`, { ...unary, ...own }), [3]);
    const [ok] = await metrics.values(`${prefix}.duration`, { ...own, "grpc.status": "OK" });
    const [failed] = await metrics.values(`${prefix}.duration`, { "grpc.status": "NOT_FOUND" });
    assert.deepEqual([ok.count, failed.count], [2, 1]);
    assert(ok.min > 0.01 && ok.sum < elapsed, JSON.stringify(ok));
  }
});

Deno.test("sizes are a call's message bytes, without framing", async () => {
  using metrics = recording();
  await using pair = await startPair();
  await collect(pair.client.serverStream({ text: "12345678", count: 3 }));
  const sum = async (name) =>
    (await metrics.values(`${name}_total_compressed_message_size`))[0].sum;
  // The text takes 10 bytes. The count, and each index but 0, take 2.
  for (const name of ["grpc.client.attempt.sent", "grpc.server.call.rcvd"]) {
    assert.equal(await sum(name), 12);
  }
  for (const name of ["grpc.server.call.sent", "grpc.client.attempt.rcvd"]) {
    assert.equal(await sum(name), 34);
  }
});

Deno.test("what cannot be seen is absent, not zero", async () => {
  using metrics = recording();
  const transport = observeTransport(inMemory(), { target: "memory" });
  await using _plain = await listenHttp1({
    routes: (router) => void observeRouter(router, { name: "plain" }),
  });
  await createClient(Echo, transport).unary({ text: "hi" });
  const names = (await metrics.all()).map(({ descriptor }) => descriptor.name);
  assert.deepEqual(names.filter((name) => /connections|\.(sub)?channels|limit/.test(name)), []);
  assert.deepEqual(names.filter((name) => name.startsWith("grpc.")).sort(), [
    "grpc.client.attempt.duration",
    "grpc.client.attempt.started",
    "grpc.client.call.duration",
  ]);
  transport.close();
});

Deno.test("a call in flight has started and not ended, and an earlier one is left out", async () => {
  await using pair = await startPair();
  const abort = new AbortController();
  await hangingStream(pair.client, abort);
  using metrics = recording();
  await hangingStream(pair.client, abort);
  assert.deepEqual(await metrics.values("grpc.server.call.started"), [1]);
  assert.deepEqual(await metrics.values("grpc.server.call.duration"), []);
  abort.abort();
  await pair.server.close();
  for (const name of ["grpc.server.call.duration", "grpc.client.call.duration"]) {
    const points = await metrics.values(name, { "grpc.status": "CANCELLED" });
    assert.deepEqual(points.map(({ count }) => count), [1]);
  }
});

Deno.test("probes and admin calls count unless traffic leaves them out", async () => {
  using everything = recording();
  using app = recording({ traffic: ["app"] });
  await using pair = await startPair();
  await pair.client.unary({});
  for (
    const path of ["grpc.health.v1.Health/Check", "grpc.channelz.v1.Channelz/GetServers", "a.B/C"]
  ) {
    await postJson(`${pair.url}/${path}`);
  }
  assert.deepEqual(await everything.values("grpc.server.call.started"), [1, 1, 1]);
  assert.deepEqual(await app.values("grpc.server.call.started"), [1]);
  assert.equal((await app.values("grpc.server.call.duration")).length, 1);
});

Deno.test("the gauges follow a connection from idle to failure, and return to zero", async () => {
  using metrics = recording();
  await using pair = await startPair("gauged");
  const target = { "grpc.target": pair.url };
  const expect = (connections, state) =>
    eventually(async () => {
      const values = (name, labels) => metrics.values(`connect_admin.${name}`, labels);
      const server = { "connect_admin.server": "gauged" };
      assert.deepEqual(await values("server.connections", server), [connections]);
      assert.deepEqual(await values("client.connections", target), [connections]);
      for (const each of ["IDLE", "CONNECTING", "READY", "TRANSIENT_FAILURE"]) {
        const labels = { ...target, "connect_admin.state": each };
        assert.deepEqual(await values("client.channels", labels), [Number(each === state)], each);
      }
    });
  await expect(0, "IDLE");
  await pair.client.unary({});
  await expect(1, "READY");
  await pair.server.close();
  await expect(0, "IDLE");
  await assert.rejects(pair.client.unary({}), { code: Code.Unavailable });
  await expect(0, "TRANSIENT_FAILURE");
  await pair.channel.close();
  await expect(0, undefined);
});

Deno.test("grpc-js channels that share a connection count it once", async () => {
  using metrics = recording();
  await using pair = await startPair();
  const target = pair.url.replace("http://", "ipv4:");
  const transports = [createGrpcJsTransport({ target }), createGrpcJsTransport({ target })];
  for (const transport of transports) await createClient(Echo, transport).unary({});
  const labels = { "grpc.target": target };
  const ready = { ...labels, "connect_admin.state": "READY" };
  assert.deepEqual(await metrics.values("grpc.client.attempt.started", labels), [2]);
  assert.deepEqual(await metrics.values("connect_admin.client.channels", ready), [2]);
  assert.deepEqual(await metrics.values("connect_admin.client.subchannels", ready), [1]);
  assert.deepEqual(await metrics.values("connect_admin.client.connections", labels), [1]);
  for (const transport of transports) transport.close();
});

Deno.test("keepTarget turns a target into other, for calls and gauges", async () => {
  using metrics = recording({ keepTarget: (target) => !target.includes("127.0.0.1") });
  await using pair = await startPair();
  await pair.client.unary({});
  for (const name of ["grpc.client.attempt.started", "connect_admin.client.connections"]) {
    assert.deepEqual(await metrics.values(name, { "grpc.target": "other" }), [1]);
    assert.deepEqual(await metrics.values(name, { "grpc.target": pair.url }), []);
  }
});

Deno.test("exporting twice counts once, and stopping ends the recording", async () => {
  using metrics = recording();
  const stop = exportMetrics(metrics.provider);
  await using pair = await startPair();
  await pair.client.unary({});
  stop();
  await pair.client.unary({});
  assert.deepEqual(await metrics.values("grpc.server.call.started"), [1]);
  assert.deepEqual(await metrics.values("connect_admin.server.connections"), []);
});

Deno.test("a second export ends the calls that the first saw start, and no earlier one", async () => {
  await using pair = await startPair();
  const abort = new AbortController();
  await hangingStream(pair.client, abort);
  using metrics = recording();
  await hangingStream(pair.client, abort);
  using _second = { [Symbol.dispose]: exportMetrics(metrics.provider) };
  abort.abort();
  await pair.server.close();
  assert.deepEqual(await metrics.values("grpc.server.call.started"), [1]);
  const ended = await metrics.values("grpc.server.call.duration");
  assert.deepEqual(ended.map(({ count }) => count), [1]);
});

Deno.test("an export after a stop leaves out the calls that started in between", async () => {
  using metrics = recording();
  await using pair = await startPair();
  metrics.stop();
  const abort = new AbortController();
  await hangingStream(pair.client, abort);
  using _second = { [Symbol.dispose]: exportMetrics(metrics.provider) };
  abort.abort();
  await pair.server.close();
  assert.deepEqual(await metrics.values("grpc.server.call.duration"), []);
});

Deno.test("a fault in the recording never fails a call", async () => {
  using _metrics = recording({ keepTarget: () => assert.fail("broken") });
  await using pair = await startPair();
  assert.equal((await pair.client.unary({ text: "fine" })).text, "fine");
});

Deno.test("mistaken arguments throw at once", () => {
  const provider = new MeterProvider();
  assert.throws(
    () => exportMetrics(provider.getMeter("a")),
    /takes an OpenTelemetry MeterProvider/,
  );
  assert.throws(() => exportMetrics(provider, { traffic: "app" }), /traffic must be a list/);
  assert.throws(() => exportMetrics(provider, { keepTarget: false }), /keepTarget must be/);
});

// Last, because it fills the process's table of methods.
Deno.test("past their caps, labels become other, and the sums stay true", async () => {
  using metrics = recording();
  const total = (values) => values.reduce((sum, value) => sum + value, 0);
  const channels = Array.from(
    { length: 210 },
    (_, at) => openChannel({ baseUrl: `http://127.0.0.1:${at + 1}` }),
  );
  const idle = await metrics.values("connect_admin.client.channels", {
    "connect_admin.state": "IDLE",
  });
  assert.deepEqual([idle.length, total(idle)], [201, 210]);
  await Promise.all(channels.map((channel) => channel.close()));

  const inner = inMemory();
  for (let at = 0; at < 1010; at++) {
    const transport = observeTransport(inner, { target: `target-${at}` });
    await createClient(Echo, transport).unary({});
    transport.close();
  }
  const started = await metrics.values("grpc.client.attempt.started");
  assert(started.length <= 1001);
  assert.equal(total(started), 1010);
  const other = { "grpc.method": "other", "grpc.target": "other" };
  assert((await metrics.values("grpc.client.attempt.started", other))[0] >= 10);
});
