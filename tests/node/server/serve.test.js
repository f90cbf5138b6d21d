import { Code, createContextKey, createContextValues } from "@connectrpc/connect";
import { compressionGzip } from "@connectrpc/connect-node";
import { adminRoutes, createHealth, snapshot } from "connect-admin";
import { serve } from "connect-admin/node";
import { Channelz, Health } from "connect-admin/schemas";
import fc from "fast-check";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { existsSync, linkSync, readFileSync, writeFileSync } from "node:fs";
import * as net from "node:net";
import { alsoOnNode } from "../../support/also-on-node.js";
import { createAuthority } from "../../support/certificates.js";
import { Echo } from "../../support/echo.js";
import { callsOf, serverNamed } from "../../support/entities.js";
import { eventually } from "../../support/eventually.js";
import { grpcJsClient } from "../../support/grpc-js.js";
import { everyProtocol, gate, hangingStream, serveEcho, socketFile } from "../../support/served.js";
import { collect, streamOf } from "../../support/streams.js";

alsoOnNode(import.meta);

const post = (url, headers, body = "{}") =>
  fetch(url, { method: "POST", headers: { "content-type": "application/json", ...headers }, body });

/** Sends the chunks, each once the one before has left, and gives the first bytes of the reply. */
async function firstReply(port, chunks) {
  const socket = net.connect({ host: "127.0.0.1", port, noDelay: true });
  const reply = once(socket, "data");
  for (const chunk of chunks) {
    await new Promise((resolve) => socket.write(chunk, () => setTimeout(resolve)));
  }
  const [bytes] = await reply;
  socket.destroy();
  return bytes;
}

Deno.test("one cleartext port serves every protocol on HTTP/1.1 and HTTP/2", async () => {
  await using server = await serveEcho();
  for (const options of everyProtocol) {
    const client = server.client(options);
    assert.equal((await client.unary({ text: "a" })).text, "a");
    assert.equal((await collect(client.serverStream({ count: 3 }))).length, 3);
    assert.equal((await client.clientStream(streamOf({ text: "a" }, { text: "b" }))).text, "ab");
  }
  using native = grpcJsClient(Echo, `127.0.0.1:${server.port}`);
  assert.equal((await native.call("unary", { text: "b" })).text, "b");
  assert.deepEqual(callsOf(server.entity()), [16, 16, 0]);
});

Deno.test("the first bytes may be split anywhere, while another client sends none", async () => {
  await using server = await serveEcho();
  const silent = net.connect(server.port, "127.0.0.1");
  const settings = "\0\0\0\x04\0\0\0\0\0";
  const openings = [
    [`PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n${settings}`, (reply) => assert.equal(reply[3], 4)],
    ...["PROPFIND", "POST", "GET"].map((method) => [
      `${method} /nowhere HTTP/1.1\r\nhost: a\r\n\r\n`,
      (reply) => assert.match(reply.toString(), /^HTTP\/1.1 404/),
    ]),
  ];
  for (const [text, check] of openings) check(await firstReply(server.port, [...text]));
  const cuts = fc.uniqueArray(fc.integer({ min: 1, max: 9 }));
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...openings), cuts, async ([text, check], ends) => {
      const bounds = [0, ...ends.sort()];
      check(await firstReply(server.port, bounds.map((at, i) => text.slice(at, bounds[i + 1]))));
    }),
    { seed: 3, numRuns: 25 },
  );
  silent.destroy();
  await eventually(() => assert.deepEqual(server.entity().sockets, []));
});

Deno.test("the first bytes may fill the socket's buffer, or be the last", async () => {
  // Deno drops a later answer to a client that has stopped sending, as it does without us.
  await using server = await serveEcho({ fallback: (_, reply) => reply.writeHead(404).end() });
  const text = "a".repeat(300_000);
  for (const options of everyProtocol) {
    assert.equal((await server.client(options).unary({ text })).text, text);
  }
  const replyTo = async (bytes) =>
    (await collect(net.connect(server.port, "127.0.0.1").end(bytes))).join("");
  assert.match(await replyTo("GET /nowhere HTTP/1.1\r\nhost: a\r\n\r\n"), /^HTTP\/1.1 404/);
  assert.equal(await replyTo("PR"), "");
  assert.equal(await replyTo(""), "");
});

Deno.test("an unknown gRPC method gets status 12 and is not counted", async () => {
  await using server = await serveEcho();
  using native = grpcJsClient({ ...Echo, typeName: "AWS.ALB" }, `127.0.0.1:${server.port}`);
  await assert.rejects(native.call("unary"), { code: 12, details: /unknown method .*AWS.ALB/ });
  for (const options of everyProtocol) {
    const client = server.client({ ...options, baseUrl: `${server.url}/other` });
    await assert.rejects(client.unary({}), { code: Code.Unimplemented });
  }
  assert.deepEqual(callsOf(server.entity()), [0, 0, 0]);
});

Deno.test("a request with no usable host is refused, and the server lives on", async () => {
  await using server = await serveEcho();
  for (const rest of ["HTTP/1.0\r\n", "HTTP/1.1\r\nhost: [\r\n"]) {
    const reply = await firstReply(server.port, [`POST /test.v1.Echo/Unary ${rest}\r\n`]);
    assert.match(reply.toString(), /^HTTP\/1.1 400/);
  }
  await server.client().unary({});
});

Deno.test("gRPC-Web text works with no adminRoutes", async () => {
  const routes = (router) => router.rpc(Echo.method.unary, () => ({ text: "hi" }));
  await using server = await serveEcho({ routes });
  const type = { "content-type": "application/grpc-web-text" };
  const response = await post(`${server.url}/test.v1.Echo/Unary`, type, "AAAAAAA=");
  const parts = (await response.text()).split(/(?<==)(?!=)/);
  const body = parts.map((part) => Buffer.from(part, "base64").toString("latin1")).join("");
  assert.match(body, /hi.*grpc-status: 0/s);
});

Deno.test("CORS answers preflights, and exposes metadata on errors and unknown methods", async () => {
  const origin = "https://app.example";
  await using server = await serveEcho({ cors: { origins: [origin] } });
  const url = `${server.url}/test.v1.Echo/Unary`;
  const headersOf = async (sent) => (await (await sent).arrayBuffer(), (await sent).headers);
  const preflight = (origin) => {
    const asked = { "access-control-request-headers": "authorization, x-echo" };
    const headers = { origin, "access-control-request-method": "POST", ...asked };
    return headersOf(fetch(url, { method: "OPTIONS", headers }));
  };
  assert.match((await preflight(origin)).get("access-control-allow-headers"), /authorization/);
  assert.equal((await preflight("https://evil.example")).get("access-control-allow-origin"), null);
  const failed = await headersOf(post(url, { origin }, '{"failCode":5}'));
  assert.equal(failed.get("access-control-allow-origin"), origin);
  assert.match(failed.get("access-control-expose-headers"), /grpc-status.*x-error/);
  const unknown = await headersOf(post(`${url}x`, { origin }));
  assert.equal(unknown.get("access-control-allow-origin"), origin);
});

Deno.test("a prefix, context values and a fallback work as in connectNodeAdapter", async () => {
  const key = createContextKey("none");
  const seen = [];
  await using server = await serveEcho({
    requestPathPrefix: "/api",
    contextValues: (request) => createContextValues().set(key, request.httpVersion),
    impl: { unary: (_, { values }) => ({ text: values.get(key) }) },
    async fallback(request, response) {
      seen.push([request.headers["content-type"], Buffer.concat(await collect(request)).length]);
      response.writeHead(200, { "content-type": "application/grpc" });
      response.addTrailers({ "grpc-status": "7" });
      response.end("");
    },
  });
  assert.equal((await server.client({ baseUrl: `${server.url}/api` }).unary({})).text, "2.0");
  await assert.rejects(server.client().unary({ text: "abc" }), { code: Code.PermissionDenied });
  assert.deepEqual(seen, [["application/grpc+proto", 10]]);
});

Deno.test("a fallback that throws fails its own request and no other", async () => {
  await using server = await serveEcho({ fallback: () => Promise.reject(new Error("broken")) });
  const { error } = console;
  const logged = [];
  console.error = (...parts) => logged.push(parts.join(" "));
  const response = await fetch(`${server.url}/page`).finally(() => console.error = error);
  assert.equal(response.status, 500);
  assert.doesNotMatch(await response.text(), /broken/);
  assert.match(logged.join(), /\/page.*broken/);
});

Deno.test("compression, interceptors, size limits and deadlines pass through", async () => {
  const stamp = (next) => async (request) => {
    const response = await next(request);
    response.header.set("x-stamp", "yes");
    return response;
  };
  await using server = await serveEcho({ interceptors: [stamp], readMaxBytes: 5000 });
  const client = server.client({ sendCompression: compressionGzip });
  let header;
  await client.unary({ text: "a".repeat(4000) }, { onHeader: (got) => header = got });
  assert.deepEqual([header.get("grpc-encoding"), header.get("x-stamp")], ["gzip", "yes"]);
  await assert.rejects(client.unary({ text: "a".repeat(6000) }), { code: Code.ResourceExhausted });
  const late = { "connect-timeout-ms": "20" };
  const response = await post(`${server.url}/test.v1.Echo/Unary`, late, '{"hang":true}');
  assert.equal((await response.json()).code, "deadline_exceeded");
});

Deno.test("TCP, Unix and TLS listeners belong to one server, and report real addresses", async () => {
  using file = socketFile();
  const { ca, issue } = await createAuthority();
  const listen = [{ port: 0 }, { path: file.path }, { port: 0, tls: await issue() }];
  await using server = await serveEcho({ listen });
  const [plain, unix, secure] = server.addresses;
  assert.deepEqual([plain.host, unix], ["127.0.0.1", { path: file.path }]);
  for (const baseUrl of [server.url, `unix:${file.path}`, `https://127.0.0.1:${secure.port}`]) {
    for (const options of everyProtocol) {
      await server.client({ ...options, baseUrl, nodeOptions: { ca } }).unary({});
    }
  }
  assert.deepEqual(server.entity().listenSockets.map(({ local }) => local), [
    { ip: "127.0.0.1", port: plain.port },
    { path: file.path },
    { ip: "127.0.0.1", port: secure.port },
  ]);
  assert.deepEqual(callsOf(server.entity()), [15, 15, 0]);
  await server.close();
  assert(!existsSync(file.path));
});

Deno.test("if one listener fails, none stays open and the error names it", async () => {
  using file = socketFile();
  await using taken = await serveEcho();
  const before = snapshot();
  const health = createHealth();
  const routes = (router) => adminRoutes(router, { access: "open", health });
  await assert.rejects(serve({ routes, listen: [{ path: file.path }, { port: taken.port }] }), {
    message: new RegExp(`^cannot listen on 127.0.0.1:${taken.port}: .*EADDRINUSE`),
    code: "EADDRINUSE",
  });
  await assert.rejects(
    serve({ routes, listen: { port: 0, tls: { cert: "no", key: "pem" } } }),
    /cannot listen on 127.0.0.1:0/,
  );
  const { issue } = await createAuthority();
  const mismatched = { cert: (await issue()).cert, key: (await issue()).key };
  await assert.rejects(serve({ routes, listen: { port: 0, tls: mismatched } }), /not the key of/);
  assert(!existsSync(file.path));
  assert.deepEqual(snapshot(), before);
  assert.equal(health.getStatus(""), "SERVING");
});

Deno.test("a dead socket file is replaced, but a live one and a plain file are kept", async () => {
  using file = socketFile();
  const [dead, plain] = [`${file.path}2`, `${file.path}3`];
  await using first = await serveEcho({ listen: { path: file.path } });
  await assert.rejects(serveEcho({ listen: { path: file.path } }), /cannot listen on unix:/);
  await first.client({ baseUrl: `unix:${file.path}` }).unary({});
  linkSync(file.path, dead);
  await first.close();
  await using second = await serveEcho({ listen: { path: dead } });
  await second.client({ baseUrl: `unix:${dead}` }).unary({});
  writeFileSync(plain, "data");
  await assert.rejects(serveEcho({ listen: { path: plain } }), /cannot listen on unix:/);
  assert.equal(readFileSync(plain, "utf8"), "data");
});

Deno.test("an unnamed server is named after its address, and adminRoutes may name it", async () => {
  await using unnamed = await serveEcho({ name: undefined });
  assert.equal(serverNamed(`127.0.0.1:${unnamed.port}`).listenSockets.length, 1);
  const routes = (router) => adminRoutes(router, { access: "open", name: "api" });
  await using _named = await serveEcho({ name: undefined, routes });
  assert.equal(serverNamed("api").listenSockets.length, 1);
  assert.equal(snapshot().servers.length, 2);
});

Deno.test("mistaken options are refused by name", async () => {
  const mistakes = [
    [{ routes: undefined }, /routes must be/],
    [{ listen: undefined }, /listen must be/],
    [{ listen: [] }, /listen must be/],
    [{ listen: 8080 }, /listen must be/],
    [{ listen: { port: "0" } }, /listen.port .* the string "0"/],
    [{ listen: { port: NaN } }, /listen.port .* NaN/],
    [{ listen: { port: 0, host: "" } }, /listen.host/],
    [{ listen: { port: 0, path: "a" } }, /takes no port/],
    [{ listen: { path: "a".repeat(200) } }, /at most 10\d bytes/],
    [{ listen: { port: 0, tls: {} } }, /needs cert and key/],
    [{ maxConcurrentCalls: 0 }, /maxConcurrentCalls/],
    [{ pingIntervalMs: -1 }, /pingIntervalMs/],
    [{ cors: { origins: "*", credentials: true } }, /credentials/],
  ];
  for (const [options, message] of mistakes) await assert.rejects(serveEcho(options), message);
  assert.deepEqual(snapshot().servers, []);
});

Deno.test("maxConcurrentCalls refuses the app's calls, but not health or admin calls", async () => {
  await using server = await serveEcho({ maxConcurrentCalls: 2 });
  const client = server.client();
  const abort = new AbortController();
  await hangingStream(client, { signal: abort.signal });
  for (let call = 0; call < 5; call++) {
    await client.unary({});
    await collect(client.serverStream({ count: 2 }));
  }
  await hangingStream(client);
  for (const options of everyProtocol) {
    const refusal = { code: Code.ResourceExhausted, message: /limit of 2/ };
    await assert.rejects(server.client(options).unary({}), refusal);
    await assert.rejects(collect(server.client(options).serverStream({})), refusal);
  }
  assert.equal(server.entity().callsFailed, 10);
  await server.client({}, Health).check({});
  await server.client({}, Channelz).getServers({});
  abort.abort();
  await eventually(() => client.unary({}));
});

Deno.test("a cancelled call keeps its place until its handler returns", async () => {
  const [entered, released] = [gate(), gate()];
  const unary = () => (entered.open(), released.then(() => ({})));
  await using server = await serveEcho({ maxConcurrentCalls: 1, impl: { unary } });
  const client = server.client();
  const abort = new AbortController();
  entered.then(() => abort.abort());
  await assert.rejects(client.unary({}, { signal: abort.signal }), { code: Code.Canceled });
  await eventually(() => assert.equal(server.entity().callsFailed, 1));
  await assert.rejects(client.cacheable({}), { code: Code.ResourceExhausted });
  released.open();
  await eventually(() => client.cacheable({}));
});
