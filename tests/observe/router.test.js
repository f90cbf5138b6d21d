import {
  Code,
  createClient,
  createConnectRouter,
  createRouterTransport,
} from "@connectrpc/connect";
import {
  compressionBrotli,
  compressionGzip,
  createConnectTransport,
  createGrpcWebTransport,
} from "@connectrpc/connect-node";
import { adminRoutes, observeRouter, snapshot } from "connect-admin";
import { InsightService } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:http2";
import { startApp } from "../support/admin-app.js";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo, echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { collect } from "../support/streams.js";
import { frame, postJson } from "../support/transports.js";

const serversNamed = (name) => snapshot().servers.filter((server) => server.name === name);
const settles = (app, counts) => eventually(() => assert.deepEqual(app.counts(), counts));

async function latestFailure(app) {
  const { insight } = await app.client(InsightService).getInsight({ appOnly: true });
  return [insight.recentFailures[0].code, insight.recentFailures[0].message];
}

Deno.test("a router that is observed twice counts once, until the last observer closes", async () => {
  let observers;
  const client = createClient(
    Echo,
    createRouterTransport((router) => {
      observers = [observeRouter(router), observeRouter(router, { name: "twice" })];
      router.rpc(Echo.method.unary, echo.unary);
      assert.throws(() => observeRouter(router, { name: "other" }), /it belongs to "twice"/);
    }),
  );
  await client.unary({});
  observers[1].close();
  observers[1].close();
  await client.unary({});
  assert.equal(serversNamed("twice")[0].callsSucceeded, 2);
  observers[0].close();
  assert.equal((await client.unary({ text: "still" })).text, "still");
  assert.deepEqual(snapshot().servers, []);
});

Deno.test("making routers again and again does not grow the registry", () => {
  const admins = Array.from(
    { length: 200 },
    (_, at) =>
      adminRoutes(createConnectRouter(), { access: "open", name: at % 2 ? "api" : undefined }),
  );
  assert.deepEqual(snapshot().servers.map(({ name }) => name), ["default", "api"]);
  for (const admin of admins) admin.close();
  assert.deepEqual(snapshot().servers, []);
});

Deno.test("a snapshot is a plain copy", async () => {
  await using app = await startApp();
  const before = snapshot();
  assert.deepEqual(structuredClone(before), before);
  before.servers[0].trace.events.length = 0;
  await app.client(Echo).unary({});
  assert.equal(before.servers[0].callsStarted, 0);
  assert.equal(snapshot().servers[0].trace.events[0].description, "Server created");
});

Deno.test("a request that is no call is not counted", async () => {
  await using app = await startApp({ http1: true });
  const unary = `${app.url}/${Echo.typeName}/Unary`;
  assert.equal((await postJson(`${app.url}/${Echo.typeName}/Nope`)).status, 404);
  assert.equal((await postJson(unary, {}, { "content-type": "text/plain" })).status, 415);
  assert.equal((await fetch(unary)).status, 405);
  assert.deepEqual(app.counts(), [0, 0, 0]);
  await app.client(Echo, "connect", { useHttpGet: true }).cacheable({});
  assert.deepEqual(app.counts(), [1, 1, 0]);
});

Deno.test("calls that fail before any interceptor are counted", async () => {
  await using app = await startApp({ http1: true, router: { readMaxBytes: 100 } });
  const web = { "content-type": "application/grpc-web" };
  const cases = [
    ["Unary", { ...web, "grpc-timeout": "soon" }, frame(), "INVALID_ARGUMENT"],
    ["Unary", web, frame(new Uint8Array(101)), "RESOURCE_EXHAUSTED"],
    ["Unary", web, "", "UNIMPLEMENTED"],
    ["Unary", { "content-type": "application/json" }, "{", "INVALID_ARGUMENT"],
    ["ServerStream", { "content-type": "application/connect+proto" }, frame([255]), "INTERNAL"],
    ["Bidi", web, frame(), "UNIMPLEMENTED"],
  ];
  for (const [method, headers, body, code] of cases) {
    const url = `${app.url}/${Echo.typeName}/${method}`;
    await (await fetch(url, { method: "POST", headers, body })).arrayBuffer();
    assert.equal((await latestFailure(app))[0], code);
  }
  assert.equal(app.counts()[2], cases.length);
});

for (const codec of [compressionGzip, compressionBrotli]) {
  Deno.test(`a status that is compressed with ${codec.name} is read`, async () => {
    await using app = await startApp({
      http1: true,
      router: { acceptCompression: [codec], compressMinBytes: 0 },
    });
    for (const create of [createGrpcWebTransport, createConnectTransport]) {
      const options = { baseUrl: app.url, httpVersion: "1.1", acceptCompression: [codec] };
      const client = createClient(Echo, create(options));
      await collect(client.serverStream({ count: 1 }));
      await assert.rejects(collect(client.serverStream({ text: "é 100%", failCode: 9 })));
      assert.deepEqual(await latestFailure(app), ["FAILED_PRECONDITION", "é 100%"]);
      await assert.rejects(client.unary({ text: create.name, failCode: 6 }));
      assert.deepEqual(await latestFailure(app), ["ALREADY_EXISTS", create.name]);
    }
    assert.deepEqual(app.counts(), [10, 6, 4]);
  });
}

Deno.test("a caller that hangs up at its deadline counts as failed, though the handler never ends", async () => {
  const stuck = (router) => router.rpc(Echo.method.unary, () => new Promise(() => {}));
  await using app = await startApp({ after: stuck });
  using client = grpcJsClient(Echo, `127.0.0.1:${app.port}`);
  await client.call("cacheable");
  const call = client.call("unary", {}, {}, { deadline: Date.now() + 1000 });
  await assert.rejects(call, { code: Code.DeadlineExceeded });
  await settles(app, [2, 1, 1]);
});

Deno.test("a stream that is reset, or whose connection is lost, counts as failed", async () => {
  await using app = await startApp();
  const session = connect(app.url).on("error", () => {});
  const open = async () => {
    const stream = session.request({
      ":method": "POST",
      ":path": `/${Echo.typeName}/Bidi`,
      "content-type": "application/grpc",
    }).on("error", () => {});
    stream.write(frame());
    await once(stream, "data");
    return stream;
  };
  const first = await open();
  await open();
  assert.deepEqual(app.counts(), [2, 0, 0]);
  first.destroy(new Error("reset"));
  await settles(app, [2, 0, 1]);
  session.destroy();
  await settles(app, [2, 0, 2]);
});

alsoOnNode(import.meta);
