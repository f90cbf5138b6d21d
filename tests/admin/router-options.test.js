import { Code, ConnectError, createConnectRouter } from "@connectrpc/connect";
import { adminRoutes } from "connect-admin";
import { Channelz, Health, InsightService, ServerReflection } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { request as httpRequest } from "node:http";
import process from "node:process";
import { gzipSync } from "node:zlib";
import { startApp } from "../support/admin-app.js";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo } from "../support/echo.js";
import { collect, streamOf } from "../support/streams.js";
import { frame, postJson } from "../support/transports.js";

const mebibyte = 1024 * 1024;
const check = `/${Health.typeName}/Check`;

Deno.test("the router's interceptors see admin calls, and no others", async () => {
  const seen = [];
  const interceptor = (next) => (request) => {
    seen.push(request.method.name);
    if (request.method.name === "List") throw new ConnectError("no", Code.PermissionDenied);
    return next(request);
  };
  await using app = await startApp({ router: { interceptors: [interceptor] } });
  await app.client(Channelz).getServers({});
  await assert.rejects(app.client(Health).list({}), { code: Code.PermissionDenied });
  assert.deepEqual(seen, ["GetServers", "List"]);
  assert.deepEqual(app.counts(), [2, 1, 1]);
});

Deno.test("a protocol that the router turned off stays off, and its JSON options hold", async () => {
  const router = { grpcWeb: false, jsonOptions: { useProtoFieldName: true } };
  await using app = await startApp({ http1: true, router });
  await assert.rejects(app.client(Channelz, "grpc-web").getServers({}), /415/);
  const { json } = await postJson(`${app.url}/${Channelz.typeName}/GetServers`);
  assert.equal(json.server.at(-1).data.calls_started, "1");
});

Deno.test("an admin request may be 1 MiB, a probe 4 KiB, and the app's may be more", async () => {
  await using app = await startApp();
  const of = (bytes) => ({ service: "x".repeat(bytes - 4) });
  await assert.rejects(app.client(Health).check(of(4097)), { code: Code.NotFound });
  await assert.rejects(app.client(Health).check(of(4098)), { code: Code.ResourceExhausted });
  const insight = app.client(InsightService);
  const named = (bytes) => ({ historyOf: ["x".repeat(bytes - 4)] });
  await insight.getInsight(named(mebibyte));
  await assert.rejects(insight.getInsight(named(mebibyte + 1)), { code: Code.ResourceExhausted });
  const padding = new Uint8Array(2 * mebibyte);
  assert.equal((await app.client(Echo).unary({ text: "a", padding })).text, "a");
});

Deno.test("a router's lower readMaxBytes holds for admin requests", async () => {
  await using app = await startApp({ router: { readMaxBytes: 100 } });
  await assert.rejects(app.client(Health).check({ service: "x".repeat(200) }), /readMaxBytes 100$/);
});

Deno.test("an oversize request is refused on its declared size, before it is sent", async () => {
  await using app = await startApp({ http1: true });
  const declared = 2 ** 31;
  const starts = { "application/grpc-web": frame([], 0, declared), "application/proto": "x" };
  for (const [type, start] of Object.entries(starts)) {
    const headers = { "content-type": type, "content-length": declared, connection: "close" };
    const request = httpRequest(app.url + check, { method: "POST", headers });
    request.on("error", () => {}).write(start);
    const [response] = await once(request, "response");
    const [answer] = await once(response, "data");
    request.destroy();
    assert.match(answer.toString(), /grpc-status: 8|resource_exhausted/);
  }
});

Deno.test("a request that inflates to a gigabyte is refused without being inflated", async () => {
  await using app = await startApp({ http1: true });
  const bomb = Buffer.concat(new Array(950).fill(gzipSync(Buffer.alloc(mebibyte), { level: 9 })));
  assert(bomb.length < mebibyte);
  const before = process.resourceUsage().maxRSS;
  const requests = [
    [{ "content-type": "application/proto", "content-encoding": "gzip" }, bomb],
    [{ "content-type": "application/grpc-web", "grpc-encoding": "gzip" }, frame(bomb, 1)],
  ];
  for (const [headers, body] of requests) {
    const response = await fetch(app.url + check, { method: "POST", headers, body });
    assert.match(await response.text(), /grpc-status: 8|resource_exhausted/);
  }
  const grownMegabytes = (process.resourceUsage().maxRSS - before) / 1024;
  assert(grownMegabytes < 500, `peak memory grew by ${grownMegabytes} MB`);
});

Deno.test("each service can be left out", async () => {
  const off = { channelz: false, health: false, insight: false, reflection: false, console: false };
  await using app = await startApp(off);
  const calls = [
    app.client(Channelz).getServers({}),
    app.client(Health).check({}),
    app.client(InsightService).getInsight({}),
    collect(app.client(ServerReflection).serverReflectionInfo(streamOf({}))),
  ];
  await Promise.all(calls.map((call) => assert.rejects(call, { code: Code.Unimplemented })));
  await app.client(Echo).unary({});
  assert.deepEqual(app.counts(), [1, 1, 0]);
});

Deno.test("a service that the app mounts itself is left to the app, before or after", async () => {
  const own = (router) => router.service(Health, { check: () => ({ status: 2 }) });
  await using app = await startApp({ after: own });
  assert.equal((await app.client(Health).check({})).status, 2);

  const router = own(createConnectRouter());
  adminRoutes(router, { access: "open" }).close();
  assert.equal(router.handlers.filter(({ requestPath }) => requestPath === check).length, 1);
});

Deno.test("a second adminRoutes on a router replaces the first", async () => {
  let paths;
  await using app = await startApp({
    after(router) {
      adminRoutes(router, { access: { token: "secret" } });
      paths = router.handlers.map(({ requestPath }) => requestPath);
    },
  });
  assert.equal(new Set(paths).size, paths.length);
  await assert.rejects(app.client(Channelz).getServers({}), { code: Code.Unauthenticated });
  assert.deepEqual(app.counts(), [1, 0, 1]);
});

alsoOnNode(import.meta);
