import { Code } from "@connectrpc/connect";
import { adminRoutes, registerAdminService } from "connect-admin";
import { createGateway } from "connect-admin/gateway";
import express from "express";
import fc from "fast-check";
import assert from "node:assert/strict";
import * as http from "node:http";
import { Greeter } from "../../examples/gen/demo/v1/greeter_pb.ts";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo, echo } from "../support/echo.js";
import { listen } from "../support/node-server.js";
import { connectBackend, mirrorBackend } from "./backends.js";
import { call, startGateway } from "./front.js";

alsoOnNode(import.meta);

const paths = (server) => server.seen.map((headers) => headers[":path"]);

Deno.test("a call goes to the longest prefix that fits, without it", async () => {
  await using root = await mirrorBackend();
  await using api = await mirrorBackend();
  await using v2 = await mirrorBackend();
  const backends = { "/api/": api.backend, "/": root.backend, "/api/v2": v2.backend };
  await using front = await startGateway({ backends });
  for (const path of ["/api.A/M", "/api/v2.B/M", "/api/v2/c.C/M?x=/y/z"]) {
    assert.equal((await call(front, { path })).code, 0);
  }
  assert.deepEqual([root, api, v2].map(paths), [["/api.A/M"], ["/v2.B/M"], ["/c.C/M"]]);
  const lost = await call(front, { path: "/apiary/a.A/M" });
  assert.equal(lost.code, Code.Unimplemented);
  assert.match(lost.message, /no route for "\/apiary\/a.A\/M"/);
});

Deno.test("nothing in a request chooses the server that is dialled", async () => {
  await using configured = await mirrorBackend();
  await using other = await mirrorBackend();
  await using front = await startGateway({ backend: configured.backend });
  const host = `127.0.0.1:${other.port}`;
  const headers = { host, "x-forwarded-host": host };
  assert.equal((await call(front, { path: `http://${host}/a.B/C`, headers })).code, 0);
  assert.equal((await call(front, { path: `//${host}/a.B/C`, headers })).code, Code.Unimplemented);
  assert.deepEqual(paths(other), []);
  assert.deepEqual(paths(configured), ["/a.B/C"]);
  assert.equal(configured.seen[0][":authority"], `127.0.0.1:${configured.port}`);
});

Deno.test("of all that adminRoutes serves, only health Check and Watch pass", async () => {
  using _registered = { [Symbol.dispose]: registerAdminService(Greeter, {}) };
  let mounted;
  await using server = await connectBackend({
    routes(router) {
      adminRoutes(router, { access: "open" });
      mounted = router.handlers.filter(({ service }) => service !== Echo)
        .map(({ requestPath }) => requestPath).filter((path) => !path.startsWith("/_admin"));
    },
  });
  await using front = await startGateway({ backend: server.backend });
  const passed = [];
  for (const path of mounted) {
    const headers = { "grpc-timeout": "50m" };
    if ((await call(front, { path, headers })).code !== Code.PermissionDenied) passed.push(path);
  }
  assert(mounted.includes("/demo.v1.Greeter/Greet"));
  assert.deepEqual(passed.sort(), ["/grpc.health.v1.Health/Check", "/grpc.health.v1.Health/Watch"]);
});

Deno.test("a registered admin service is refused in any letter case", async () => {
  using _registered = { [Symbol.dispose]: registerAdminService(Greeter, {}) };
  await using server = await mirrorBackend();
  await using front = await startGateway({ backend: server.backend });
  for (const service of ["demo.v1.Greeter", "demo.v1.greeter", "DEMO.V1.GREETER"]) {
    assert.equal((await call(front, { path: `/${service}/Greet` })).code, Code.PermissionDenied);
  }
  assert.deepEqual(paths(server), []);
});

const adminPaths = {
  "channelz": "/grpc.channelz.v1.Channelz/GetServers",
  "csds": "/envoy.service.status.v3.ClientStatusDiscoveryService/FetchClientStatus",
  "insight": "/connectadmin.v1.InsightService/GetInsight",
  "reflection": "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
  "health-list": "/grpc.health.v1.Health/List",
};

Deno.test("allowAdmin lets through just what it names", async () => {
  for (const allowAdmin of [false, true, ...Object.keys(adminPaths).map((kind) => [kind])]) {
    await using server = await mirrorBackend();
    await using front = await startGateway({ backend: server.backend, allowAdmin });
    for (const [kind, path] of Object.entries(adminPaths)) {
      const { code, message } = await call(front, { path });
      if (allowAdmin === true || allowAdmin[0] === kind) assert.equal(code, 0);
      else assert(message.includes(`add "${kind}" to allowAdmin`), message);
    }
    assert.equal(server.seen.length, allowAdmin === true ? 5 : allowAdmin.length ?? 0);
  }
});

const respellings = [
  (path) => path.toUpperCase(),
  (path) => path.replace(/[a-z]/, (char) => char.toUpperCase()),
  (path) => path.replace(/[a-z]/, (char) => `%${char.charCodeAt(0).toString(16)}`),
  (path) => path.replace(/.$/, (char) => `%${char.charCodeAt(0).toString(16)}`),
  (path) => path.replace(".", "%2e"),
  (path) => path.replace(".", "%252e"),
  (path) => path.replace(/\/(?=\w+$)/, "%2F"),
  (path) => path.replace(/\/(?=\w+$)/, "//"),
  (path) => path.replace(/\/(?=\w+$)/, "/./"),
  (path) => path.replace(/\/(?=\w+$)/, "\\"),
  (path) => path.replace(/\/(?=\w+$)/, ";a=b/"),
  (path) => path.replace(/\/(?=\w+$)/, "/Check/../"),
  (path) => path.replace("/", "/."),
  ...["/", "/.", "/..", "/api", "/api/..", "/a.B/C/../..", "/a.B/C/%2e%2e/%2e%2e", "/a.B/..;"]
    .map((before) => (path) => before + path),
  ...["/", "/.", "?", "?/a.B/C", "#/a.B/C", ";/a.B/C", "%00", "%20", "/../../a.B/C"]
    .map((after) => (path) => path + after),
];

Deno.test("no spelling of an admin method reaches the backend", async () => {
  await using server = await mirrorBackend();
  await using front = await startGateway({
    backends: { "/": server.backend, "/api": server.backend },
  });
  async function refused(path) {
    const { code, status } = await call(front, { path });
    assert(status === 400 || code === Code.PermissionDenied || code === Code.Unimplemented, path);
  }
  for (const respell of respellings) await refused(respell(adminPaths["health-list"]));
  const property = fc.asyncProperty(
    fc.constantFrom("", front.url),
    fc.constantFrom(...Object.values(adminPaths)),
    fc.array(fc.constantFrom(...respellings), { maxLength: 3 }),
    (origin, path, changes) => refused(origin + changes.reduce((now, change) => change(now), path)),
  );
  await fc.assert(property, { seed: 6, numRuns: 150 });
  assert.deepEqual(paths(server), []);
});

Deno.test("a request that is no gRPC call gets an HTTP error", async () => {
  await using server = await mirrorBackend();
  await using front = await startGateway({ backend: server.backend });
  const statusOf = async (request) => (await call(front, { body: "", ...request })).status;
  assert.equal(await statusOf({ method: "GET", path: "/favicon.ico" }), 404);
  assert.equal(await statusOf({ method: "GET" }), 405);
  assert.equal(await statusOf({ headers: { "content-type": "application/json" } }), 415);
  assert.equal(await statusOf({ headers: { "content-type": "application/grpc" } }), 505);
  assert.deepEqual(paths(server), []);
});

Deno.test("as serve's fallback, it gets only the methods that the router lacks", async () => {
  await using server = await mirrorBackend();
  const routes = (router) => router.service(Echo, echo);
  await using front = await startGateway({ backend: server.backend, routes });
  for (const path of ["/test.v1.Echo/Unary", "/a.B/C"]) {
    assert.equal((await call(front, { path })).code, 0);
  }
  assert.deepEqual(paths(server), ["/a.B/C"]);
});

Deno.test("under Express it works below a path, and names a body parser that is in its way", async () => {
  await using server = await mirrorBackend();
  await using gateway = createGateway({ backends: { "/": server.backend } });
  const later = (_request, _response, next) => setImmediate(next);
  const app = express().use("/rpc", later, gateway)
    .use("/parsed", express.raw({ type: "*/*" }), gateway);
  await using front = await listen(http.createServer(app));
  assert.equal((await call(front, { path: "/rpc/a.B/C" })).code, 0);
  assert.match((await call(front, { path: "/parsed/a.B/C" })).message, /middleware read the body/);
});

Deno.test("CORS is off by default, and lets only listed origins in, on errors too", async () => {
  await using server = await mirrorBackend();
  const origin = "https://app.example.com";
  await using closed = await startGateway({ backend: server.backend });
  await using front = await startGateway({ backend: server.backend, cors: { origins: [origin] } });
  const allowed = async (front, request) =>
    (await call(front, request)).headers["access-control-allow-origin"];
  const preflight = (origin) => ({
    method: "OPTIONS",
    body: "",
    headers: { origin, "access-control-request-method": "POST" },
  });
  assert.equal(await allowed(closed, preflight(origin)), undefined);
  assert.equal(await allowed(front, preflight("https://other.example.com")), undefined);
  assert.equal(await allowed(front, preflight(origin)), origin);
  for (const path of ["/a.B/C", "/nowhere", adminPaths.channelz]) {
    assert.equal(await allowed(front, { path, headers: { origin } }), origin);
    assert.equal(await allowed(closed, { path, headers: { origin } }), undefined);
  }
});

Deno.test("mistaken options throw at once, and name the option", () => {
  const backends = { "/": "127.0.0.1:1" };
  const one = (backend) => ({ backends: { "/": backend } });
  for (
    const [options, message] of [
      [undefined, /backends must map/],
      [{ backends: {} }, /backends must map/],
      [{ backends: "127.0.0.1:1" }, /backends must map/],
      [{ backends: { api: "127.0.0.1:1" } }, /backends\["api"\] needs a path prefix/],
      [{ backends: { "/a/..": "127.0.0.1:1" } }, /needs a path prefix/],
      [{ backends: { "/a": ":1", "/a/": ":2" } }, /repeats the prefix/],
      ...[undefined, 50051, "", "host", "host:0", "host:65536", "::1:80", "[1]:80", "unix:"]
        .concat("http://host/path", "dns:///host:1").map((each) => [one(each), /"host:port"/]),
      ...["secret", "se/cret", 'se"cret', "se@cret"]
        .map((password) => [one(`https://user:${password}@host`), /is "https:\/\/\*\*\*@host"$/]),
      [one("user:se/cret@host:1"), /is "\*\*\*@host:1"$/],
      [one({ target: "http://host", tls: {} }), /write https/],
      [one({ target: ":1", tls: { cert: "x" } }), /both cert and key/],
      [one({ target: ":1", tls: { ca: 5 } }), /tls cannot be used/],
      [one({ target: ":1", authority: "a b" }), /authority/],
      [{ backends, allowAdmin: "false" }, /allowAdmin must be/],
      [{ backends, allowAdmin: ["chanelz"] }, /list of channelz/],
      [{ backends, maxRequestMessageBytes: NaN }, /maxRequestMessageBytes .* NaN/],
      [{ backends, maxResponseMessageBytes: "4MB" }, /maxResponseMessageBytes .* "4MB"/],
      [{ backends, connectTimeoutMs: 0 }, /connectTimeoutMs/],
      [{ backends, cors: { origins: "*", credentials: true } }, /cors.origins/],
    ]
  ) assert.throws(() => createGateway(options), { name: "TypeError", message }, String(message));
});

Deno.test("any text is either a target or a TypeError that shows it", () => {
  const parts = [
    "http://",
    "https://",
    "unix:",
    "[",
    "]",
    "::1",
    ":",
    "/",
    "80",
    "host",
    " ",
    "\n",
  ];
  const targets = fc.array(fc.constantFrom(...parts), { maxLength: 6 }).map((all) => all.join(""));
  const property = fc.property(targets, (target) => {
    try {
      createGateway({ backends: { "/": target } });
      assert.match(target.trim(), /^(unix:.|https?:\/\/.)|:80\/?$|:8080\/?$/s);
    } catch (error) {
      assert(error instanceof TypeError && error.message.endsWith(JSON.stringify(target)), error);
    }
  });
  fc.assert(property, { seed: 6, numRuns: 500 });
});
