import { Code } from "@connectrpc/connect";
import { Channelz } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import * as http2 from "node:http2";
import * as net from "node:net";
import { networkInterfaces } from "node:os";
import * as tls from "node:tls";
import { alsoOnNode } from "../../support/also-on-node.js";
import { createAuthority } from "../../support/certificates.js";
import { channelTo, messagesOf, streamsOf, traceOf } from "../../support/entities.js";
import { eventually } from "../../support/eventually.js";
import { everyProtocol, hangingStream, serveEcho, socketFile } from "../../support/served.js";
import { collect, streamOf } from "../../support/streams.js";

alsoOnNode(import.meta);

const hasIpv6 = Object.values(networkInterfaces()).flat().some((it) => it.address === "::1");
const preface = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";

/** A client that sends `text`, reads all, and answers nothing. */
function rawClient(server, text) {
  const socket = net.connect(server.port, "127.0.0.1").on("error", () => {}).resume();
  socket.write(text, "latin1");
  return socket;
}

const traced = (server, pattern) =>
  eventually(() => assert.match(traceOf(server.entity()), pattern));

/** The first connection's socket, as the channelz service gives it. */
async function firstSocket(server, channelOptions) {
  const channelz = server.client(channelOptions, Channelz);
  const serverId = BigInt(server.entity().id);
  const [{ socketId }] = (await channelz.getServerSockets({ serverId })).socketRef;
  return (await channelz.getSocket({ socketId })).socket;
}

for (const options of everyProtocol) {
  Deno.test(`both ends count streams and whole messages: ${Object.values(options)}`, async () => {
    await using server = await serveEcho();
    const client = server.client(options);
    const startedAt = Date.now();
    await client.unary({ padding: new Uint8Array(200_000) });
    await client.unary({});
    await assert.rejects(client.unary({ failCode: Code.NotFound }));
    await collect(client.serverStream({ count: 5 }));
    await client.clientStream(streamOf({}, {}, {}));
    await eventually(() => {
      const [served, ...others] = server.entity().sockets;
      const [dialled] = channelTo(server.url).sockets;
      assert.deepEqual([others, streamsOf(served), messagesOf(served)], [[], [5, 5, 0], [8, 7]]);
      assert.deepEqual([streamsOf(dialled), messagesOf(dialled)], [[5, 5, 0], [7, 8]]);
      assert.deepEqual([served.local, served.remote], [dialled.remote, dialled.local]);
      assert.deepEqual(served.local, { ip: "127.0.0.1", port: server.port });
      assert.deepEqual([served.lastLocalStreamAt, dialled.lastRemoteStreamAt], [0, 0]);
      for (const it of [served, dialled]) {
        const streamAt = it.lastLocalStreamAt + it.lastRemoteStreamAt;
        assert(Math.min(streamAt, it.lastMessageSentAt, it.lastMessageReceivedAt) >= startedAt);
      }
      assert.deepEqual(served.options, { TCP_NODELAY: "1", SO_KEEPALIVE: "1" });
      assert.equal(served.localWindow === undefined, options.httpVersion === "1.1");
    });
  });
}

Deno.test("a stream that is reset has failed, and a socket goes when it closes", async () => {
  await using server = await serveEcho();
  const abort = new AbortController();
  await hangingStream(server.client(), { signal: abort.signal });
  assert.deepEqual(streamsOf(server.entity().sockets[0]), [1, 0, 0]);
  abort.abort();
  await eventually(() => {
    assert.deepEqual(streamsOf(server.entity().sockets[0]), [1, 0, 1]);
    assert.deepEqual(streamsOf(channelTo(server.url).sockets[0]), [1, 0, 1]);
  });
  const rude = rawClient(server, preface);
  await eventually(() => assert.equal(server.entity().sockets.length, 2));
  rude.resetAndDestroy();
  await eventually(() => assert.equal(server.entity().sockets.length, 1));
});

Deno.test("the local window is what the peer has granted, and is 0 when it is used up", async () => {
  await using server = await serveEcho({ fallback: (_, res) => res.end(Buffer.alloc(100_000)) });
  // SETTINGS with a large window for each stream, then GET http://a/ and no WINDOW_UPDATE.
  const settings = "\0\0\x06\x04\0\0\0\0\0\0\x04\0\x10\0\0";
  const get = "\0\0\x06\x01\x05\0\0\0\x01\x82\x86\x84\x01\x01a";
  const stalled = rawClient(server, preface + settings + get);
  await eventually(async () => {
    assert.equal(server.entity().sockets[0].localWindow, 0);
    const { data } = await firstSocket(server);
    assert.deepEqual([data.localFlowControlWindow, data.remoteFlowControlWindow], [0n, 2n ** 24n]);
  });
  stalled.destroy();
});

Deno.test("IPv6 and IPv4-mapped addresses are 16 and 4 bytes", { ignore: !hasIpv6 }, async () => {
  const hosts = [
    ["::1", "[::1]", [...new Array(15).fill(0), 1]],
    ["::ffff:127.0.0.1", "127.0.0.1", [127, 0, 0, 1]],
  ];
  for (const [host, dialled, bytes] of hosts) {
    await using server = await serveEcho({ listen: { host, port: 0 } });
    const socket = await firstSocket(server, { baseUrl: `http://${dialled}:${server.port}` });
    assert.deepEqual([...socket.remote.address.value.ipAddress], bytes);
    assert.equal(socket.local.address.value.port, server.port);
  }
});

Deno.test("a Unix socket has its path at the listening end, and no name at the other", async () => {
  using file = socketFile();
  await using server = await serveEcho({ listen: { path: file.path } });
  const { local, remote } = await firstSocket(server, { baseUrl: `unix:${file.path}` });
  assert.deepEqual([local.address.value.filename, remote.address.value.filename], [file.path, ""]);
  assert.deepEqual(channelTo(`unix:${file.path}`).sockets[0].remote, { path: file.path });
});

Deno.test("a TLS socket has its cipher and both certificates, at both ends", async () => {
  const { ca, issue } = await createAuthority();
  const [ours, theirs] = [await issue(), await issue("client")];
  for (const options of [{}, { protocol: "connect", httpVersion: "1.1" }]) {
    const listen = { port: 0, tls: { ...ours, ca, requestCert: true } };
    await using server = await serveEcho({ listen });
    const { security } = await firstSocket(server, { ...options, nodeOptions: { ca, ...theirs } });
    const { cipherSuite, localCertificate, remoteCertificate } = security.model.value;
    assert.match(`${cipherSuite.case} ${cipherSuite.value}`, /^standardName TLS_/);
    assert.deepEqual([[...localCertificate], [...remoteCertificate]], [[...ours.der], [
      ...theirs.der,
    ]]);
    const [dialled] = channelTo(server.url).sockets;
    assert.deepEqual([dialled.tls.localCertificate, dialled.tls.remoteCertificate], [
      theirs.der,
      ours.der,
    ]);
    assert.deepEqual([streamsOf(dialled), messagesOf(dialled)], [[2, 2, 0], [2, 2]]);
  }
});

Deno.test("the trace tells of failed handshakes, which leave no socket", async () => {
  const { ca, issue } = await createAuthority();
  const listen = { port: 0, tls: { ...await issue(), ca, requestCert: true } };
  await using server = await serveEcho({ listen });
  await once(rawClient(server, "GET / HTTP/1.1\r\n\r\n"), "close");
  await traced(server, /TLS handshake with .* failed: .*(http request|corrupt message)/i);
  const stranger = await (await createAuthority("Other CA")).issue();
  const socket = tls.connect({ host: "127.0.0.1", port: server.port, ca, ...stranger });
  await new Promise((resolve) => socket.on("error", () => {}).on("close", resolve).resume());
  await traced(server, /TLS handshake with 127.0.0.1:\d+ failed: bad certificate/);
  assert.deepEqual(server.entity().sockets, []);
});

Deno.test("the trace tells of listening, protocol errors and a client's GOAWAY", async () => {
  await using server = await serveEcho();
  await traced(server, new RegExp(`Listening on 127.0.0.1:${server.port}`));
  await once(rawClient(server, "nonsense\r\n\r\n"), "close");
  await traced(server, /Protocol error from 127.0.0.1:\d+: HPE_INVALID_METHOD/);
  await once(rawClient(server, "PRI * but no preface at all\r\n\r\n"), "close");
  await traced(server, /Protocol error from 127.0.0.1:\d+: ERR_HTTP2_/);
  const session = http2.connect(server.url).on("error", () => {});
  await once(session, "remoteSettings");
  session.goaway(http2.constants.NGHTTP2_ENHANCE_YOUR_CALM, 0, Buffer.from("slow\ndown"));
  await traced(server, /127.0.0.1:\d+ sent GOAWAY with ENHANCE_YOUR_CALM \(11\), "slow\\ndown"/);
  session.destroy();
});

Deno.test("pings count as keepalives", async () => {
  await using server = await serveEcho({ pingIntervalMs: 5 });
  await hangingStream(server.client({ pingIntervalMs: 5 }));
  await eventually(() => {
    assert(server.entity().sockets[0].keepAlivesSent > 1);
    assert(channelTo(server.url).sockets[0].keepAlivesSent > 1);
  });
});

Deno.test("a client that answers no ping is dropped", async () => {
  await using server = await serveEcho({ pingIntervalMs: 5, pingTimeoutMs: 20 });
  await once(rawClient(server, preface), "close");
  await traced(server, /Closed the connection of 127.0.0.1:\d+: a ping timed out/);
  await eventually(() => assert.deepEqual(server.entity().sockets, []));
});
