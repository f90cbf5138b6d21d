import { createClient, createContextValues, createRouterTransport } from "@connectrpc/connect";
import { expressConnectMiddleware } from "@connectrpc/connect-express";
import { fastifyConnectPlugin } from "@connectrpc/connect-fastify";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { adminRoutes, observeRouter, snapshot } from "connect-admin";
import { observeServer, openChannel, peer } from "connect-admin/node";
import { Channelz } from "connect-admin/schemas";
import express from "express";
import { fastify } from "fastify";
import assert from "node:assert/strict";
import { once } from "node:events";
import * as http from "node:http";
import * as http2 from "node:http2";
import * as https from "node:https";
import * as net from "node:net";
import { alsoOnNode } from "../../support/also-on-node.js";
import { createAuthority } from "../../support/certificates.js";
import { Echo, echo } from "../../support/echo.js";
import { channelTo, messagesOf, serverNamed, streamsOf, traceOf } from "../../support/entities.js";
import { eventually } from "../../support/eventually.js";
import { listen } from "../../support/node-server.js";
import { gate } from "../../support/served.js";
import { postJson } from "../../support/transports.js";

alsoOnNode(import.meta);

const { ca, issue } = await createAuthority();
const tls = await issue();
const http1 = { protocol: "connect", httpVersion: "1.1" };
const whoAmI = (_, context) => ({ text: peer(context)?.address ?? "unknown" });
const routesOf = (name) => (router) =>
  adminRoutes(router.service(Echo, { unary: whoAmI, cacheable: whoAmI }), {
    name,
    access: (context) => peer(context)?.ip === "127.0.0.1",
  });

/** Holds requests until `count` have come, then lets them all go in one turn, last first. */
function barrier(count) {
  const waiting = [];
  return (next) => {
    waiting.unshift(next);
    if (waiting.length >= count) { for (const each of waiting.splice(0)) each(); }
    if (waiting.length === 0) count = 1;
  };
}

async function fastifyServer(options, routes) {
  const app = fastify(options);
  const wait = barrier(3);
  app.addHook("onRequest", () => new Promise((resolve) => wait(resolve)));
  await app.register(fastifyConnectPlugin, { routes }).ready();
  return app.server;
}

function expressServer(routes) {
  const wait = barrier(3);
  const shared = createContextValues();
  const connect = expressConnectMiddleware({ routes, contextValues: () => shared });
  return http.createServer(
    express().use(express.json(), (_req, _res, next) => wait(next), connect),
  );
}

const plain = (create, options) => (routes) => create(options, connectNodeAdapter({ routes }));
const apps = {
  "http": [plain(http.createServer, {}), http1],
  "https": [plain(https.createServer, tls), http1, "https"],
  "http2": [plain(http2.createServer, {}), {}],
  "secure http2": [plain(http2.createSecureServer, tls), {}, "https"],
  "secure http2 on HTTP/1.1": [
    plain(http2.createSecureServer, { ...tls, allowHTTP1: true }),
    http1,
    "https",
  ],
  "Express": [expressServer, http1],
  "Express with parsed JSON": [expressServer, { ...http1, useBinaryFormat: false }],
  "Express with GET": [expressServer, { ...http1, useHttpGet: true }],
  "Fastify": [(routes) => fastifyServer({}, routes), http1],
  "Fastify on HTTP/2": [(routes) => fastifyServer({ http2: true }, routes), {}],
};

for (const [name, [create, options, scheme = "http"]] of Object.entries(apps)) {
  Deno.test(`each call is linked to its own socket: ${name}`, async () => {
    const server = await create(routesOf(name));
    observeServer(server, { name });
    await using app = await listen(server);
    const baseUrl = `${scheme}://127.0.0.1:${app.port}`;
    const channels = [1, 2, 3].map(() => openChannel({ ...options, baseUrl, nodeOptions: { ca } }));
    const replies = await Promise.all(channels.map((it) => createClient(Echo, it).cacheable({})));
    const { subchannels, sockets } = snapshot();
    const dialled = subchannels.map((it) => sockets.find(({ id }) => id === it.socketIds[0]));
    assert.deepEqual(
      replies.map(({ text }) => text),
      dialled.map((it) => `127.0.0.1:${it.local.port}`),
    );
    await eventually(() => {
      const counts = serverNamed(name).sockets.map((
        it,
      ) => [streamsOf(it), messagesOf(it), !!it.tls]);
      assert.deepEqual(counts, Array(3).fill([[1, 1, 0], [1, 1], scheme === "https"]));
    });
    assert.equal(serverNamed(name).listenSockets[0].local.port, app.port);
    await createClient(Channelz, channels[0]).getServers({});
    for (const channel of channels) channel.close();
    await eventually(() => assert.deepEqual(serverNamed(name).sockets, []));
  });
}

Deno.test("a call that came another way never gets an observed request's peer", async () => {
  const inner = createClient(Echo, createRouterTransport(routesOf("mixed")));
  const connect = connectNodeAdapter({ routes: routesOf("mixed") });
  const [held, released] = [gate(), gate()];
  let inProcess;
  const observed = http.createServer(async (request, response) => {
    held.open();
    await released;
    request.once("error", () => new AbortController().abort());
    inProcess = inner.unary({});
    response.end();
  });
  observeServer(observed, { name: "mixed" });
  await using a = await listen(observed);
  await using b = await listen(http.createServer((request, response) => {
    released.then(() => connect(request, response));
    released.open();
  }));
  const post = async ({ port }) => {
    const headers = { "host": "same", "content-type": "application/json" };
    const target = {
      host: "127.0.0.1",
      port,
      path: "/test.v1.Echo/Unary",
      method: "POST",
      headers,
    };
    const [response] = await once(http.request(target).end("{}"), "response");
    return (await response.toArray()).join("");
  };
  const first = post(a);
  await held;
  assert.equal(await post(b), '{"text":"unknown"}');
  await first;
  assert.equal((await inProcess).text, "unknown");
});

Deno.test("observing changes neither default answers nor a server that uses the core API", async () => {
  const core = http2.createServer().on("stream", (stream) => {
    stream.respond();
    stream.end("core");
  });
  const events = core.eventNames();
  const observations = [observeServer(core), observeServer(core)];
  assert.deepEqual(core.eventNames(), events);
  await using app = await listen(core);
  const session = http2.connect(app.url);
  assert.equal((await session.request().toArray()).join(""), "core");
  await eventually(() =>
    assert.deepEqual(serverNamed("default").sockets.map(streamsOf), [[1, 1, 0]])
  );
  observations[0].close();
  observations[0].close();
  assert.equal(serverNamed("default").sockets.length, 1);
  observations[1].close();
  assert.equal(serverNamed("default"), undefined);
  session.destroy();

  await using h1 = await listen(http.createServer());
  observeServer(h1.server);
  const reply = await net.connect(h1.port, "127.0.0.1").end("nonsense\r\n\r\n").toArray();
  assert.match(reply.join(""), /^HTTP\/1.1 400/);
  assert.match(traceOf(serverNamed("default")), /Protocol error/);
});

Deno.test("a running server can be observed, closed and started again", async () => {
  const server = plain(http2.createServer, {})(routesOf("late"));
  await using app = await listen(server);
  const channel = openChannel({ baseUrl: app.url });
  await createClient(Echo, channel).unary({});
  observeServer(server, { name: "late" });
  const { text } = await createClient(Echo, channel).unary({});
  assert.equal(text, `127.0.0.1:${channelTo(app.url).sockets[0].local.port}`);
  const closed = new Promise((resolve) => server.close(resolve));
  assert.deepEqual(serverNamed("late").listenSockets, []);
  channel.close();
  await closed;
  assert.match(traceOf(serverNamed("late")), /Listening on .*\nDraining: .*\nClosed$/);
  await once(server.listen(0, "127.0.0.1"), "listening");
  assert.equal(serverNamed("late").listenSockets[0].local.port, server.address().port);
});

Deno.test("an address with a zone keeps it in a snapshot and for peer", async () => {
  const server = plain(http.createServer, {})((router) =>
    observeRouter(router.service(Echo, { unary: whoAmI }), { name: "zoned" })
  );
  server.on(
    "connection",
    (socket) => Object.defineProperty(socket, "remoteAddress", { value: "fe80::1%eth0" }),
  );
  observeServer(server, { name: "zoned" });
  await using app = await listen(server);
  using channel = openChannel({ ...http1, baseUrl: app.url });
  assert.match((await createClient(Echo, channel).unary({})).text, /^\[fe80::1%eth0\]:\d+$/);
  assert.equal(serverNamed("zoned").sockets[0].remote.ip, "fe80::1%eth0");
});

Deno.test("a call for an unknown method is a stray, and a handler's not_found is none", async () => {
  const routes = (router) => adminRoutes(router.service(Echo, echo), { access: "open" });
  await using server = await listen(http.createServer(connectNodeAdapter({ routes })));
  observeServer(server.server);
  await postJson(`${server.url}/test.v1.Echo/Unary`, { failCode: 5 });
  await postJson(`${server.url}/test.v1.Echo/Unray`);
  await eventually(async () => {
    const { json } = await postJson(`${server.url}/connectadmin.v1.InsightService/GetInsight`);
    const paths = json.insight.strays.map(({ path }) => path).filter((path) =>
      path.includes("Echo")
    );
    assert.deepEqual(paths, ["/test.v1.Echo/Unray"]);
  });
});

Deno.test("anything but a server is refused, and so is a second name", () => {
  assert.throws(() => observeServer(express()), /app.listen/);
  const server = http.createServer();
  const { close } = observeServer(server, { name: "a" });
  assert.throws(() => observeServer(server, { name: "b" }), /belongs to "a"/);
  close();
});
