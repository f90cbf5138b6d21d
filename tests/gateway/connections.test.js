import { Code } from "@connectrpc/connect";
import * as grpc from "@grpc/grpc-js";
import { inProcessBackend } from "connect-admin/grpc-js";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import * as http from "node:http";
import * as http2 from "node:http2";
import * as net from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { alsoOnNode } from "../support/also-on-node.js";
import { createAuthority } from "../support/certificates.js";
import { eventually } from "../support/eventually.js";
import { listen } from "../support/node-server.js";
import { needs } from "../support/tools.js";
import { frame } from "../support/transports.js";
import {
  grpcJsBackend,
  grpcJsEcho,
  mirrorBackend,
  pythonBackend,
  rawBackend,
  respond,
} from "./backends.js";
import { call, open, read, startGateway } from "./front.js";

alsoOnNode(import.meta);

/** An EchoRequest with `hang` set. */
const hang = frame([0x28, 1]);

async function callOnce(backend, options) {
  await using front = await startGateway({ backend, ...options });
  return await call(front);
}

async function tlsBackend(authority, identity, mutual) {
  const pair = { cert_chain: Buffer.from(identity.cert), private_key: Buffer.from(identity.key) };
  const credentials = grpc.ServerCredentials.createSsl(Buffer.from(authority.ca), [pair], mutual);
  return await grpcJsBackend({ credentials });
}

Deno.test("a target may be written in each usual way", async () => {
  await using server = await grpcJsBackend();
  for (const host of ["", "localhost", "http://127.0.0.1", "[::ffff:127.0.0.1]"]) {
    assert.equal((await callOnce(`${host}:${server.port}`)).code, 0, host);
  }
});

Deno.test("a backend may be on a Unix socket", async () => {
  const path = join(tmpdir(), `${randomUUID()}.sock`);
  await using _server = await grpcJsBackend({ address: `unix:${path}` });
  for (const target of [`unix:${path}`, `unix://${path}`]) {
    assert.equal((await callOnce(target)).code, 0);
  }
});

Deno.test("a backend on TLS must have a trusted certificate for its name", async () => {
  const authority = await createAuthority();
  const altNames = [{ type: "dns", value: "echo.test" }];
  await using server = await tlsBackend(
    authority,
    await authority.issue("echo.test", { altNames }),
  );
  const [target, { ca }] = [server.backend, authority];
  assert.equal((await callOnce({ target, tls: { ca, servername: "echo.test" } })).code, 0);
  for (const backend of [{ target, tls: { ca } }, `https://${target}`]) {
    const { code, message } = await callOnce(backend);
    assert.equal(code, Code.Unavailable);
    assert.match(message, /CERT|VERIFY/);
  }
  assert.equal((await callOnce(target)).code, Code.Unavailable);
});

Deno.test("a backend on mTLS gets the gateway's certificate", async () => {
  const authority = await createAuthority();
  await using server = await tlsBackend(authority, await authority.issue(), true);
  const [target, { ca }] = [`https://${server.backend}`, authority];
  const { cert, key } = await authority.issue("gateway");
  assert.equal((await callOnce({ target, tls: { ca, cert, key } })).code, 0);
  const { code, message } = await callOnce({ target, tls: { ca } });
  assert.equal(code, Code.Unavailable);
  assert.doesNotMatch(message, /no answer/);
});

Deno.test("the authority option names the backend's virtual host", async () => {
  await using server = await mirrorBackend();
  await callOnce({ target: server.backend, authority: "echo.test" });
  assert.equal(server.seen[0][":authority"], "echo.test");
});

Deno.test("a backend is unavailable while it is down, and serves again after a restart", async () => {
  await using first = await grpcJsBackend();
  await using front = await startGateway({ backend: first.backend });
  const inFlight = call(front, { body: hang });
  await eventually(() => assert.match(first.log(), /hanging/));
  first.server.forceShutdown();
  // grpc-js may or may not get to reset the stream before it hangs up.
  assert([Code.Unavailable, Code.Canceled].includes((await inFlight).code));
  await eventually(async () => {
    const { code, message } = await call(front);
    assert.deepEqual([code, message], [
      Code.Unavailable,
      "the backend is unavailable: ECONNREFUSED",
    ]);
  });
  await using _second = await grpcJsBackend({ address: first.backend });
  assert.equal((await call(front)).code, 0);
});

Deno.test("a backend that never answers, or speaks only HTTP/1.1, is unavailable", async () => {
  await using mute = await listen(net.createServer((socket) => socket.on("error", () => {})));
  const { code, message } = await callOnce(mute.url, { connectTimeoutMs: 20 });
  assert.equal(code, Code.Unavailable);
  assert.match(message, /no answer within 20 ms/);
  await using old = await listen(http.createServer());
  assert.equal((await callOnce(old.url)).code, Code.Unavailable);
});

Deno.test("after a GOAWAY, calls in flight finish and new ones use a new connection", async () => {
  const streams = [];
  await using server = await rawBackend((stream) => streams.push(respond(stream)));
  await using front = await startGateway({ backend: server.backend });
  const [before] = await once(open(front).end(frame()), "response");
  const { session } = streams[0];
  session.goaway();
  // The gateway answers the ping only once it has read the GOAWAY.
  await new Promise((resolve) => session.ping(resolve));
  const [after] = await once(open(front).end(frame()), "response");
  assert.notEqual(streams[1].session, session);
  for (const stream of streams) stream.end();
  assert.deepEqual([(await read(before)).code, (await read(after)).code], [0, 0]);
});

Deno.test("calls that cross a GOAWAY are sent again, and each runs once", async () => {
  let served = 0;
  await using server = await rawBackend((stream) => {
    stream.pipe(respond(stream));
    if (++served % 40 === 0) stream.session.close();
  });
  await using front = await startGateway({ backend: server.backend });
  await Promise.all(Array.from({ length: 8 }, async (_, caller) => {
    for (let turn = 0; turn < 25; turn++) {
      const { code, message, messages } = await call(front, { body: frame([caller, turn]) });
      assert.deepEqual([code, message, messages], [0, "", [Buffer.from([caller, turn])]]);
    }
  }));
  assert.equal(served, 200);
});

Deno.test("a refused call is sent again whole, unless its request is over 256 KiB", async () => {
  let attempts = 0;
  await using server = await rawBackend((stream) => {
    if (++attempts % 2 === 0) return void stream.pipe(respond(stream));
    stream.resume().on("end", () => stream.close(http2.constants.NGHTTP2_REFUSED_STREAM));
  });
  await using front = await startGateway({ backend: server.backend });
  const message = Buffer.alloc(200 * 1024, "again");
  assert((await call(front, { body: frame(message) })).messages[0].equals(message));
  const large = await call(front, { body: frame(Buffer.alloc(256 * 1024)) });
  assert.deepEqual([large.code, attempts], [Code.Unavailable, 3]);
});

Deno.test("a call that the backend may have run is never sent again", async () => {
  await using server = await rawBackend(({ session }) =>
    session.goaway(http2.constants.NGHTTP2_REFUSED_STREAM)
  );
  const { code, message } = await callOnce(server.backend);
  assert.deepEqual([code, server.seen.length], [Code.Unavailable, 1]);
  assert.match(message, /GOAWAY/);
});

Deno.test("open streams do not starve others when the backend limits each connection", async () => {
  const sessions = new Set();
  const settings = { maxConcurrentStreams: 2 };
  await using server = await rawBackend((s) => sessions.add(respond(s).session), { settings });
  await using front = await startGateway({ backend: server.backend });
  await Promise.all(Array.from({ length: 12 }, () => once(open(front).end(frame()), "response")));
  assert.deepEqual([server.seen.length, sessions.size], [12, 6]);
});

Deno.test("a backend that sends every connection away is unavailable", async () => {
  await using server = await rawBackend(() => {});
  server.server.on("session", (session) => session.close());
  assert.equal((await callOnce(server.backend)).code, Code.Unavailable);
});

Deno.test("one caller's bad metadata costs no other a call", needs("python3-grpcio"), async () => {
  await using server = await pythonBackend();
  await using front = await startGateway({ backend: server.backend });
  const bystander = call(front, { body: hang });
  await eventually(() => assert.match(server.log(), /hanging/));
  for (const value of ["@@@@", "A", "AB", "AA=", "AA,-_"]) {
    const { code, message } = await call(front, { headers: { "x-bin": value } });
    assert.deepEqual([code, message], [Code.InvalidArgument, "metadata x-bin is not base64"]);
  }
  // Up to and past the server's limit.
  const codes = new Set();
  for (let length = 7700; length < 7900; length += 5) {
    codes.add((await call(front, { headers: { cookie: "c".repeat(length) } })).code);
  }
  assert.deepEqual([...codes], [0, Code.ResourceExhausted]);
  await front.gateway.close();
  assert.match((await bystander).message, /the gateway is closed/);
});

Deno.test("metadata over the limit that the backend announced is not sent", async () => {
  await using server = await mirrorBackend({ settings: { maxHeaderListSize: 1000 } });
  await using front = await startGateway({ backend: server.backend });
  const { code, message } = await call(front, { headers: { cookie: "c".repeat(1000) } });
  assert.equal(code, Code.ResourceExhausted);
  assert.match(message, /over the backend's limit of 1000/);
  assert.deepEqual(server.seen, []);
});

Deno.test("a caller that hangs up cancels each call in its pipeline", async () => {
  const streams = [];
  await using server = await rawBackend((stream) => streams.push(respond(stream)));
  await using front = await startGateway({ backend: server.backend });
  const head = "POST /a.B/C HTTP/1.1\r\nhost: a\r\ncontent-type: application/grpc-web\r\n";
  const socket = net.connect(front.port, "127.0.0.1").resume();
  socket.write(`${head}content-length: 5\r\n\r\n${frame()}`.repeat(3));
  await eventually(() => assert.equal(streams.length, 3));
  socket.destroy();
  await eventually(() => assert(streams.every(({ closed }) => closed)));
});

Deno.test("close ends calls in flight and later ones, and hangs up", async () => {
  await using server = await grpcJsBackend();
  await using front = await startGateway({ backend: server.backend });
  const inFlight = call(front, { body: hang });
  await eventually(() => assert.match(server.log(), /hanging/));
  await front.gateway.close();
  for (const { code, message } of [await inFlight, await call(front)]) {
    assert.equal(code, Code.Unavailable);
    assert.match(message, /the gateway is closed/);
  }
  await eventually(() => assert.match(server.log(), /cancelled/));
});

Deno.test("a server in this process shuts down in order, and is then unavailable", async () => {
  const { server } = grpcJsEcho();
  await using front = await startGateway({ backend: inProcessBackend(server) });
  const message = Buffer.concat([
    Buffer.from([0x0a, 0x80, 0x80, 0x40]),
    Buffer.alloc(1 << 20, "x"),
  ]);
  assert((await call(front, { body: frame(message) })).messages[0].equals(message));
  await new Promise((resolve) => server.tryShutdown(resolve));
  await eventually(async () => assert.match((await call(front)).message, /has shut down/));
  assert.equal((await call(front)).code, Code.Unavailable);
  assert.throws(() => inProcessBackend({}), /takes a Server/);
});
