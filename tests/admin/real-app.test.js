import { createRegistry } from "@bufbuild/protobuf";
import { FieldMaskSchema } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError, createConnectRouter } from "@connectrpc/connect";
import { adminRoutes, connectFetchAdapter, createHealth, snapshot } from "connect-admin";
import { Channelz, Health, InsightService, ServerReflection } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import * as http from "node:http";
import { gunzipSync } from "node:zlib";
import { startApp } from "../support/admin-app.js";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo } from "../support/echo.js";
import { serveEcho } from "../support/served.js";
import { collect, streamOf } from "../support/streams.js";

alsoOnNode(import.meta);

function logIn({ header, requestHeader = header }) {
  if (requestHeader.get("authorization") === "Bearer user") return;
  throw new ConnectError("log in first", Code.Unauthenticated);
}
const appAuth = [{ interceptors: [(next) => (request) => (logIn(request), next(request))] }];
// Connect has had a request gate since 2.3.
const gated = createConnectRouter({ requestGate: logIn }).service(Echo, {}).handlers[0];
const probe = {
  httpVersion: "2.0",
  method: "POST",
  url: "http://a/",
  body: {},
  signal: new AbortController().signal,
};
if (
  (await gated({ ...probe, header: new Headers({ "content-type": "application/json" }) }))
    .status === 401
) {
  appAuth.push({ requestGate: logIn });
}

const access = { token: "operator" };
const operator = { headers: { authorization: "Bearer operator" } };

Deno.test("interceptors set admin calls and probes apart from the app's auth", async () => {
  for (const router of appAuth) {
    const seen = [];
    const own = (next) => (request) => (seen.push(request.method.name), next(request));
    await using app = await startApp({ router, access, interceptors: [own] });
    await app.client(Health).check({});
    await app.client(Channelz).getServers({}, operator);
    await assert.rejects(app.client(Channelz).getServers({}), /this is an admin service/);
    await assert.rejects(app.client(Echo).unary({}, operator), /log in first/);
    assert.deepEqual(seen, ["Check", "GetServers"]);
  }
});

Deno.test("by default the app's auth holds, and its refusal shows that the guard let the call in", async () => {
  for (const router of appAuth) {
    await using app = await startApp({ router, access });
    const refusal = (options) =>
      app.client(Channelz).getServers({}, options).catch((error) => error);
    assert((await refusal(operator)).metadata.has("connect-admin-instance"));
    assert(!(await refusal({})).metadata.has("connect-admin-instance"));
  }
});

Deno.test("a request for another instance is aborted", async () => {
  await using app = await startApp();
  const ask = (id) =>
    app.client(InsightService).getInsight({ instanceOnly: true }, {
      headers: { "connect-admin-instance": id },
    });
  const { id } = (await ask("*")).insight.instance;
  await ask(`other, ${id}`);
  await assert.rejects(ask("other"), { code: Code.Aborted });
});

Deno.test("health answers a plain GET with no token, on every adapter", async () => {
  const health = createHealth();
  const routes = (router) => adminRoutes(router, { access, health });
  await using served = await serveEcho({ routes });
  await using stock = await startApp({
    http1: true,
    router: appAuth[0],
    access,
    health,
    healthPath: "/healthz",
  });
  const handler = connectFetchAdapter({ routes });
  const gets = [
    (query) => fetch(`${served.url}/_admin/health${query}`),
    (query) => fetch(`${stock.url}/healthz${query}`),
    (query) => handler(new Request(`http://localhost/_admin/health${query}`)),
  ];
  async function assertAll(query, status, text) {
    for (const get of gets) {
      const response = await get(query);
      assert.deepEqual([response.status, await response.text()], [status, text]);
    }
  }
  await assertAll("", 200, "SERVING\n");
  await assertAll("?service=nope", 404, "SERVICE_UNKNOWN\n");
  health.setStatus("db", "NOT_SERVING");
  await assertAll("?service=db", 503, "NOT_SERVING\n");
  assert.throws(() => adminRoutes(createConnectRouter(), { healthPath: "healthz" }), /healthPath/);
});

Deno.test("the console's page is sent compressed to those who take that", async () => {
  await using server = await serveEcho({ access });
  async function page(encoding) {
    const options = { agent: false, headers: { "accept-encoding": encoding } };
    const [response] = await once(http.get(`${server.url}/_admin/`, options), "response");
    return Buffer.concat(await collect(response));
  }
  const [plain, packed] = [await page("gzip;q=0"), await page("br, gzip")];
  assert(packed.length < plain.length / 2 && gunzipSync(packed).equals(plain));
});

Deno.test("with CORS for all, open access refuses a page from a stranger's address", async () => {
  async function statusFor(origin, origins, allowedHosts) {
    const routes = (router) => adminRoutes(router, { access: "open", allowedHosts });
    const request = new Request("http://10.0.0.5/grpc.channelz.v1.Channelz/GetServers", {
      method: "POST",
      headers: { "content-type": "application/json", origin },
      body: "{}",
    });
    return (await connectFetchAdapter({ routes, cors: { origins } })(request)).status;
  }
  const stranger = "http://203.0.113.9";
  assert.equal(await statusFor(stranger, "*"), 401);
  assert.equal(await statusFor("http://[2001:db8::1]", "*"), 401);
  for (const origin of ["http://127.0.0.1:5173", "http://[::1]", "http://10.0.0.5:3000"]) {
    assert.equal(await statusFor(origin, "*"), 200, origin);
  }
  assert.equal(await statusFor(stranger, "*", ["203.0.113.9"]), 200);
  assert.equal(await statusFor(stranger, [stranger]), 200);
});

Deno.test("a credential that the runtime quotes in an error is not recorded", async () => {
  await using server = await serveEcho();
  const value = "Basic SECRET\nSECRET";
  const interceptors = [
    (next) => (request) => (request.header.set("authorization", value), next(request)),
  ];
  await assert.rejects(server.client({ interceptors }).unary({}));
  await assert.rejects(server.client().unary({}, { headers: { authorization: value } }));
  const { insight } = await server.client({}, InsightService).getInsight({});
  const recorded = JSON.stringify(
    [snapshot(), insight],
    (_, each) => typeof each === "bigint" ? 0 : each,
  );
  assert(insight.recentFailures.length >= 2 && !recorded.includes("SECRET"));
});

Deno.test("reflection serves the types of a registry", async () => {
  const registry = createRegistry(FieldMaskSchema);
  const ask = { messageRequest: { case: "fileContainingSymbol", value: FieldMaskSchema.typeName } };
  async function answerOf(server) {
    const [answer] = await collect(server.serverReflectionInfo(streamOf(ask)));
    return answer.messageResponse.case;
  }
  await using without = await serveEcho();
  await using served = await serveEcho({ jsonOptions: { registry } });
  await using stock = await startApp({ reflection: { registry } });
  assert.equal(await answerOf(without.client({}, ServerReflection)), "errorResponse");
  assert.equal(await answerOf(served.client({}, ServerReflection)), "fileDescriptorResponse");
  assert.equal(await answerOf(stock.client(ServerReflection)), "fileDescriptorResponse");
});
