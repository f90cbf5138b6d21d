import { Code } from "@connectrpc/connect";
import { adminRoutes, registerAdminService } from "connect-admin";
import { Health, ServerReflection } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { once } from "node:events";
import * as http from "node:http";
import * as http2 from "node:http2";
import * as net from "node:net";
import * as tls from "node:tls";
import { alsoOnNode } from "../../support/also-on-node.js";
import { createAuthority } from "../../support/certificates.js";
import { Echo, echo } from "../../support/echo.js";
import { callsOf, traceOf } from "../../support/entities.js";
import { eventually } from "../../support/eventually.js";
import { everyProtocol, gate, hangingStream, serveEcho } from "../../support/served.js";
import { frame } from "../../support/transports.js";

alsoOnNode(import.meta, { newestDeno: true });

Deno.test("an old connection is retired, and its calls finish", async () => {
  const released = gate();
  const impl = { unary: () => released.then(() => ({ text: "done" })) };
  await using server = await serveEcho({ maxConnectionAgeMs: 200, impl });
  const calls = [{}, { protocol: "connect", httpVersion: "1.1" }]
    .map((options) => server.client(options).unary({}));
  await eventually(() => assert.match(traceOf(server.entity()), /maximum age \(2 times/));
  released.open();
  assert.deepEqual((await Promise.all(calls)).map(({ text }) => text), ["done", "done"]);
  await eventually(() => assert.deepEqual(server.entity().sockets, []));
});

Deno.test("the grace of an old connection ends its calls", async () => {
  await using server = await serveEcho({ maxConnectionAgeMs: 300, maxConnectionAgeGraceMs: 10 });
  const stream = await hangingStream(server.client());
  await assert.rejects(stream.next(), { code: Code.Unavailable });
  assert.match(traceOf(server.entity()), /Dropped .* after maxConnectionAgeGraceMs/);
});

Deno.test("an idle connection is closed, and a busy one is not", async () => {
  await using server = await serveEcho({ maxConnectionIdleMs: 200 });
  await hangingStream(server.client());
  const [busy] = server.entity().sockets;
  const idle = http2.connect(server.url);
  const agent = new http.Agent({ keepAlive: true });
  const [response] = await once(http.get(`${server.url}/_admin/health`, { agent }), "response");
  const closed = once(response.socket, "close");
  response.resume();
  assert.equal((await once(idle, "goaway"))[0], 0);
  await closed;
  await eventually(() => assert.deepEqual(server.entity().sockets.map(({ id }) => id), [busy.id]));
});

Deno.test("http2 options go over the defaults, which limit streams", async () => {
  for (
    const [http2Options, expected] of [[undefined, 10_000], [{
      settings: { maxConcurrentStreams: 7 },
    }, 7]]
  ) {
    await using server = await serveEcho({ http2: http2Options });
    const session = http2.connect(server.url);
    const [{ maxConcurrentStreams, initialWindowSize }] = await once(session, "remoteSettings");
    assert.deepEqual([maxConcurrentStreams, initialWindowSize], [expected, 5 * 2 ** 20]);
    session.destroy();
  }
});

Deno.test("setTls gives new connections another certificate, and keeps the rest", async () => {
  const { ca, issue } = await createAuthority();
  const [first, second, caller] = [
    await issue("first"),
    await issue("second"),
    await issue("caller"),
  ];
  await using server = await serveEcho({
    listen: { port: 0, tls: { ...first, ca, requestCert: true } },
  });
  async function nameNow() {
    const socket = tls.connect({ host: "127.0.0.1", port: server.port, ca, ...caller });
    await once(socket.on("error", () => {}), "secureConnect");
    const { subject } = socket.getPeerCertificate();
    socket.destroy();
    return subject.CN;
  }
  const old = server.client({ nodeOptions: { ca, ...caller } });
  await old.unary({});
  assert.throws(() => server.setTls({ cert: second.cert, key: first.key }), /not the key/);
  assert.equal(await nameNow(), "first");
  server.setTls({ ...second, ca: undefined });
  assert.equal(await nameNow(), "second");
  await old.unary({});
  await server.client({ nodeOptions: { ca, ...caller } }).unary({});
  await assert.rejects(server.client({ nodeOptions: { ca } }).unary({}));
  await using plain = await serveEcho();
  assert.throws(() => plain.setTls(second), /needs a listener that has tls/);
});

Deno.test("during drainMs, health is NOT_SERVING while new connections are served", async () => {
  await using server = await serveEcho();
  const closed = server.close({ drainMs: Infinity });
  assert.equal((await server.client({}, Health).check({})).status, 2);
  await server.client().unary({});
  await server.close();
  await closed;
  await assert.rejects(server.client().unary({}), { code: Code.Unavailable });
});

Deno.test("mistaken limits are refused by name", async () => {
  const names = ["maxConnectionAgeMs", "maxConnectionAgeGraceMs", "maxConnectionIdleMs", "http2"];
  for (const name of names) await assert.rejects(serveEcho({ [name]: -1 }), new RegExp(name));
  await using server = await serveEcho();
  assert.throws(() => server.close({ drainMs: "5s" }), /drainMs/);
});

Deno.test("a gRPC probe needs no prefix, unless a fallback takes it", async () => {
  await using server = await serveEcho({ requestPathPrefix: "/api" });
  assert.equal((await server.client({}, Health).check({})).status, 1);
  await assert.rejects(server.client({}, Health).list({}), { code: Code.Unimplemented });
  const fallback = (_, response) => response.writeHead(503).end();
  await using other = await serveEcho({ requestPathPrefix: "/api", fallback });
  await assert.rejects(other.client({}, Health).check({}), { code: Code.Unavailable });
});

Deno.test("no admin stream holds shutdown, whatever it is doing", async () => {
  const unregister = registerAdminService(Echo, {
    ...echo,
    async *bidi() {
      yield {};
      await gate();
    },
  });
  const routes = (router) => adminRoutes(router, { access: "open" });
  const server = await serveEcho({ routes }).finally(unregister);
  await using _ = server;
  const endless = (first) =>
    (async function* () {
      yield first;
      await gate();
    })();
  const firstOf = (stream) => stream[Symbol.asyncIterator]().next();
  const ask = { messageRequest: { case: "listServices", value: "" } };
  for (const options of everyProtocol) await firstOf(server.client(options, Health).watch({}));
  await firstOf(server.client({}, ServerReflection).serverReflectionInfo(endless(ask)));
  await firstOf(server.client().bidi(endless({})));
  // These callers never finish their requests, or never read their responses.
  const deaf = http2.connect(server.url, { settings: { initialWindowSize: 0 } }).on(
    "error",
    () => {},
  );
  const open = (path) =>
    deaf.request({ ":method": "POST", ":path": path, "content-type": "application/grpc" }).on(
      "error",
      () => {},
    );
  open("/grpc.health.v1.Health/Watch");
  open("/grpc.health.v1.Health/Check");
  open("/connectadmin.v1.InsightService/WatchInsight").end(frame());
  deaf.request({ ":path": "/_admin/" }).on("error", () => {});
  const half = net.connect(server.port, "127.0.0.1").on("error", () => {}).resume();
  half.write(
    "POST /grpc.health.v1.Health/Watch HTTP/1.1\r\nhost: a\r\ncontent-type: application/grpc-web\r\ncontent-length: 5\r\n\r\n",
  );
  await eventually(() => assert.equal(callsOf(server.entity())[0], 11));
  await server.close({ graceMs: Infinity });
  assert.equal(server.entity(), undefined);
  deaf.destroy();
});
