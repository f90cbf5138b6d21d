import { create, createFileRegistry } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import { Code, createClient, createRouterTransport } from "@connectrpc/connect";
import { adminRoutes } from "connect-admin";
import { insight as pb, InsightService } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { Echo, echo } from "../support/echo.js";
import { millis, servedEcho, serveWatched } from "../support/insight.js";

// The tests of this file move the library's clock on by hand.
let skippedMs = 0;
const realNow = performance.now.bind(performance);
performance.now = () => realNow() + skippedMs;
function startNextStep() {
  skippedMs += 10_100 - (performance.timeOrigin + performance.now()) % 10_000;
}

function inProcess(routes, transport) {
  let admin;
  const inner = createRouterTransport((router) => {
    admin = adminRoutes(routes(router), { access: "open" });
  }, { transport });
  return {
    client: (service) => createClient(service, inner),
    read: async (request) =>
      (await createClient(InsightService, inner).getInsight(request)).insight,
    [Symbol.dispose]: () => admin.close(),
  };
}

Deno.test("history keeps an hour of steps, each with its calls, failures and latency", async () => {
  using app = inProcess((router) =>
    router.service(Echo, {
      unary(request, context) {
        skippedMs += request.count;
        return echo.unary(request, context);
      },
    })
  );
  const client = app.client(Echo);
  for (let step = 0; step < 380; step++) {
    startNextStep();
    if (step !== 377) await client.unary({ count: step === 378 ? 4000 : 0 });
    if (step !== 376) continue;
    for (const failCode of [Code.NotFound, Code.NotFound, Code.Unavailable, Code.Canceled]) {
      await assert.rejects(client.unary({ failCode }));
    }
  }
  const insight = await app.read({ history: { seconds: 86_400n } });
  const { history, stats } = servedEcho(insight);
  assert.deepEqual([history.steps.length, history.steps[0], millis(history.step)], [
    360,
    0,
    10_000,
  ]);
  const last = (column) => history[column].slice(-3);
  assert.deepEqual(last("steps"), [357, 359, 360]);
  assert.deepEqual(["calls", "failed", "cancelled", "faults", "topCode"].map(last), [
    [5, 1, 1],
    [4, 0, 0],
    [1, 0, 0],
    [1, 0, 0],
    [Code.Unavailable, 0, 0],
  ]);
  assert(last("p99Ms")[1] > 3800 && last("meanMs")[1] >= 4000);
  assert.deepEqual(insight.serverHistory, history);
  const end = millis(history.startTime) + 360 * 10_000;
  assert(Math.abs(millis(insight.time) - end) < 10_100);
  assert.equal(stats.recentLatency.bucketCounts.reduce((sum, count) => sum + count), 9);

  assert.equal(servedEcho(await app.read({ history: { seconds: 20n } })).history.calls.length, 2);
  assert.equal(servedEcho(await app.read({})).history, undefined);
  const other = await app.read({ history: { seconds: 20n }, historyOf: ["a.B/C"] });
  assert.deepEqual([servedEcho(other).history, other.serverHistory.calls], [undefined, [1, 1]]);
  await assert.rejects(app.read({ history: { seconds: -1n } }), /history must not be negative/);
});

Deno.test("a large answer, which is built in slices, is whole in binary and in JSON", async () => {
  const types = { inputType: ".test.v1.EchoRequest", outputType: ".test.v1.EchoRequest" };
  const method = Array.from({ length: 150 }, (_, n) => ({ name: `M${n}`, ...types }));
  const file = create(FileDescriptorProtoSchema, {
    name: "wide.proto",
    package: "wide",
    syntax: "proto3",
    dependency: [Echo.file.proto.name],
    service: [{ name: "Wide", method }],
  });
  const Wide = createFileRegistry(file, () => Echo.file).getService("wide.Wide");
  const impl = Object.fromEntries(Wide.methods.map(({ localName }) => [localName, () => ({})]));
  for (const [round, useBinaryFormat] of [true, false].entries()) {
    using app = inProcess((router) => router.service(Wide, impl), { useBinaryFormat });
    for (const call of Object.values(app.client(Wide))) await call({});
    const { methods, serverTotal } = await app.read({ appOnly: true, history: { seconds: 60n } });
    const wide = methods.filter(({ name }) => name.startsWith("wide."));
    assert.equal(wide.length, 150);
    assert(wide.every(({ history }) => history.calls.reduce((a, b) => a + b) === round + 1));
    assert.equal(serverTotal.started, methods.reduce((sum, { stats }) => sum + stats.started, 0n));
  }
});

const post = (server, path, headers, method = "POST") =>
  fetch(server.url + path, { method, headers, body: "{}" }).then((response) => response.text());

Deno.test("a failing caller stays listed among hundreds that pass by", async () => {
  await using server = await serveWatched();
  const json = { "content-type": "application/json" };
  const client = server.client();
  for (let n = 0; n < 200; n++) {
    await post(server, "/test.v1.Echo/Cacheable", { ...json, "user-agent": `passer ${n}` });
    if (n % 10 > 0) continue;
    const headers = { "user-agent": "old-client/1" };
    await assert.rejects(client.cacheable({ failCode: Code.InvalidArgument }, { headers }));
  }
  const insight = await server.read();
  assert.equal(servedEcho(insight, "Cacheable").callers.length, 16);
  const { address, recentCalls, recentFailures, lastFailureCode } = insight.callers
    .find(({ userAgent }) => userAgent === "old-client/1");
  assert.deepEqual(
    [address, recentCalls, recentFailures, lastFailureCode],
    ["127.0.0.1", 20n, 20n, "INVALID_ARGUMENT"],
  );
});

Deno.test("requests that are no call are kept by kind, capped, and left out of channelz", async () => {
  await using server = await serveWatched();
  const json = { "content-type": "application/json" };
  await post(server, "/test.v1.Echo/Unary", { "content-type": "text/plain" });
  await post(server, "/test.v1.Echo/Unary", json, "PUT");
  await post(server, "/api/test.v2.Echo/Unary?secret=1", json);
  for (let n = 0; n < 50; n++) await (await fetch(`${server.url}/${n}${"x".repeat(900)}`)).text();
  assert.equal(server.entity().callsStarted, 0);
  const { strays } = await server.read();
  const ofKind = (kind) => strays.filter((stray) => stray.kind === pb.StrayKind[kind]);
  assert.deepEqual(ofKind("WRONG_CONTENT_TYPE").map((each) => each.contentType), ["text/plain"]);
  assert.deepEqual(ofKind("WRONG_HTTP_METHOD").map((each) => each.detail), ["PUT"]);
  assert.deepEqual(ofKind("UNKNOWN_METHOD").map((each) => [each.path, each.nearestMethod]), [
    ["/api/test.v2.Echo/Unary", "test.v1.Echo/Unary"],
  ]);
  assert.equal(ofKind("UNKNOWN_PATH").length, 20);
  assert(ofKind("UNKNOWN_PATH").every((each) => each.path.length <= 200 && !each.nearestMethod));
});
