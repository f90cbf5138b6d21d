import { timestampMs } from "@bufbuild/protobuf/wkt";
import { Code, createClient, createRouterTransport } from "@connectrpc/connect";
import { adminRoutes, observeTransport } from "connect-admin";
import { Health, insight as pb, InsightService } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { startApp } from "../support/admin-app.js";
import { Echo, echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";

const read = async (app, request = {}) =>
  (await app.client(InsightService).getInsight(request)).insight;
const served = (insight, name) =>
  insight.methods.find((method) => method.name === name && method.side === pb.Side.SERVER);

Deno.test("a method's calls are split by status and protocol, and admin traffic is marked", async () => {
  await using app = await startApp();
  await app.client(Echo, "grpc").unary({ text: "payload" }, { headers: { "x-echo": "metadata" } });
  await app.client(Echo, "connect").unary({ delayMs: 100 });
  await assert.rejects(app.client(Echo, "connect").unary({ text: "😀".repeat(999), failCode: 14 }));
  await app.client(Health).check({});

  const all = await read(app);
  const { stats, lastFailure, serverId } = served(all, "test.v1.Echo/Unary");
  assert.deepEqual([stats.started, stats.inFlight], [3n, 0n]);
  assert.deepEqual({ ...stats.byCode }, { OK: 2n, UNAVAILABLE: 1n });
  assert.deepEqual(stats.recentByCode, stats.byCode);
  assert.deepEqual({ ...stats.byProtocol }, { grpc: 1n, connect: 2n });
  assert.deepEqual(
    stats.recentLatency.max,
    all.slowest.find((call) => call.traffic === pb.Traffic.APP).duration,
  );
  assert(stats.recentLatency.max.seconds > 0n || stats.recentLatency.max.nanos >= 95e6);
  assert.equal(lastFailure.message, `${"😀".repeat(127)}\ufffd…`);
  assert.deepEqual([serverId, lastFailure.serverId], [1n, 1n]);
  assert.deepEqual(all.methods.map(({ name, traffic }) => [name, pb.Traffic[traffic]]), [
    ["connectadmin.v1.InsightService/GetInsight", "ADMIN"],
    ["grpc.health.v1.Health/Check", "PROBE"],
    ["test.v1.Echo/Unary", "APP"],
  ]);
  assert.doesNotMatch(Deno.inspect(all, { depth: 9 }), /payload|metadata/);

  const apps = await read(app, { appOnly: true });
  assert.deepEqual([apps.methods.length, apps.serverTotal.started, apps.inFlight], [1, 3n, []]);
});

Deno.test("calls in flight are listed oldest first, with their deadlines", async () => {
  await using app = await startApp();
  const abort = new AbortController();
  const calls = [];
  for (const timeoutMs of [600_000, undefined, 700_000]) {
    const options = { signal: abort.signal, timeoutMs };
    calls.push(assert.rejects(app.client(Echo).cacheable({ hang: true }, options)));
    await eventually(async () => {
      assert.equal((await read(app, { appOnly: true })).inFlight.length, calls.length);
    });
  }
  const { inFlight, serverTotal } = await read(app, { appOnly: true, maxInFlight: 2 });
  assert.deepEqual([inFlight.length, serverTotal.inFlight], [2, 3n]);
  assert.equal(timestampMs(inFlight[0].deadline) - timestampMs(inFlight[0].startTime), 600_000);
  assert.deepEqual([inFlight[1].deadline, inFlight[1].code], [undefined, ""]);
  await assert.rejects(read(app, { maxInFlight: -1 }), { code: Code.InvalidArgument });
  abort.abort();
  await Promise.all(calls);
});

Deno.test("recent failures are capped, and refused probes don't push out the app's", async () => {
  await using app = await startApp();
  const [client, health] = [app.client(Echo), app.client(Health)];
  for (let n = 0; n < 60; n++) await assert.rejects(client.unary({ text: `${n}`, failCode: 2 }));
  for (let n = 0; n < 60; n++) await assert.rejects(health.check({ service: "nope" }));
  const { recentFailures, slowest } = await read(app);
  assert.deepEqual([recentFailures.length, slowest.length], [100, 20]);
  assert.deepEqual([recentFailures[50].message, recentFailures[99].message], ["59", "10"]);
});

Deno.test("a watch builds each state only when its reader asks, and ends at close", async () => {
  let admin;
  const transport = createRouterTransport((router) => {
    admin = adminRoutes(router.service(Echo, echo), { access: "open" });
  });
  const watch = createClient(InsightService, transport)
    .watchInsight({ appOnly: true, interval: {} })[Symbol.asyncIterator]();
  const before = (await watch.next()).value.insight.serverTotal.started;
  // Five intervals pass while nobody reads.
  for (let n = 0; n < 5; n++) await createClient(Echo, transport).unary({ delayMs: 100 });
  assert.equal((await watch.next()).value.insight.serverTotal.started, before + 5n);
  admin.close();
  assert.equal((await watch.next()).done, true);
});

Deno.test("methods beyond the first 1,000 of a side share one entry", async () => {
  await using app = await startApp();
  const inner = createRouterTransport((router) => router.service(Echo, echo));
  for (let n = 0; n < 1005; n++) {
    const channel = observeTransport(inner, { target: `backend-${n}` });
    await createClient(Echo, channel).unary({});
    channel.close();
  }
  const { methods, clientTotal } = await read(app);
  const called = methods.filter(({ side }) => side === pb.Side.CLIENT);
  assert.deepEqual([called.length, clientTotal.started], [1001, 1005n]);
  assert.equal(called.find(({ name }) => name === "other").stats.started, 5n);
  assert(called.every(({ channelId }) => channelId === 0n), "a closed channel is still linked");
});
