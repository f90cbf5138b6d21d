import { Code, createClient } from "@connectrpc/connect";
import { openChannel } from "connect-admin/node";
import assert from "node:assert/strict";
import { once } from "node:events";
import * as http2 from "node:http2";
import * as net from "node:net";
import process from "node:process";
import { alsoOnNode } from "../../support/also-on-node.js";
import { Echo } from "../../support/echo.js";
import { callsOf, channelTo, streamsOf } from "../../support/entities.js";
import { eventually } from "../../support/eventually.js";
import { listen } from "../../support/node-server.js";
import { startRelay } from "../../support/relay.js";
import { everyProtocol, gate, hangingStream, serveEcho } from "../../support/served.js";
import { collect } from "../../support/streams.js";
import { frame } from "../../support/transports.js";

alsoOnNode(import.meta, { newestDeno: true });

const mebibyte = 2 ** 20;

/** A bare HTTP/2 server, which gives each stream and its number to `serveStream`. */
function bareServer(serveStream, options = {}) {
  let count = 0;
  const server = http2.createServer(options);
  return listen(
    server.on("stream", (stream) => serveStream(stream.on("error", () => {}), ++count)),
  );
}

function answer(stream, trailers = { "grpc-status": "0" }) {
  stream.resume().respond({ "content-type": "application/grpc" }, { waitForTrailers: true });
  stream.on("wantTrailers", () => stream.sendTrailers(trailers)).end(frame());
}

Deno.test("a channel loses no call while its server is swapped", async () => {
  let server = await serveEcho();
  await using relay = await startRelay(() => server.port, 3);
  using channel = openChannel({ baseUrl: relay.url });
  const client = createClient(Echo, channel);
  let isRunning = true;
  const callers = Promise.all(Array.from({ length: 8 }, async (_, caller) => {
    while (isRunning) await client.unary({ delayMs: caller });
  }));
  for (let swap = 0; swap < 8; swap++) {
    const old = server;
    await Promise.race([callers, eventually(() => assert(callsOf(old.entity())[1] > 8))]);
    server = await serveEcho();
    await old.close();
  }
  isRunning = false;
  await callers.finally(() => server.close());
  assert.equal(callsOf(channelTo(relay.url))[2], 0);
});

Deno.test("a refused call is sent again whatever its size, but not for ever", async () => {
  const refuse = (stream) => stream.close(http2.constants.NGHTTP2_REFUSED_STREAM);
  await using server = await bareServer((stream, nth) =>
    nth === 3 ? answer(stream) : refuse(stream)
  );
  using channel = openChannel({ baseUrl: server.url });
  const client = createClient(Echo, channel);
  await client.unary({ padding: new Uint8Array(mebibyte) });
  await assert.rejects(client.unary({}), { code: Code.Unavailable, message: /REFUSED_STREAM/ });
  const { subchannel, sockets } = channelTo(server.url);
  assert.deepEqual([callsOf(subchannel), streamsOf(sockets[0])], [[2, 1, 1], [7, 1, 6]]);
});

Deno.test("a call waits for one more connection if the server hangs up before the handshake", async () => {
  await using server = await serveEcho();
  await using rude = await listen(
    net.createServer((socket) => socket.on("error", () => {}).resume().end()),
  );
  const ports = [rude.port, server.port, rude.port, rude.port, server.port];
  await using relay = await startRelay(() => ports.shift());
  await server.client({ baseUrl: relay.url }).unary({});
  await assert.rejects(server.client({ baseUrl: relay.url }).unary({}), { code: Code.Unavailable });
  assert.deepEqual(ports, [server.port]);
});

Deno.test("a lost connection is unavailable, before a response and within one", async () => {
  for (const options of everyProtocol) {
    await using server = await serveEcho();
    const relay = await startRelay(() => server.port);
    const client = server.client({ ...options, baseUrl: relay.url });
    const calls = [(await hangingStream(client)).next(), client.unary({ hang: true })]
      .map((call) => call.catch(({ code }) => code));
    await eventually(() => assert.equal(callsOf(server.entity())[0], 2));
    await relay[Symbol.asyncDispose]();
    assert.deepEqual(await Promise.all(calls), [Code.Unavailable, Code.Unavailable]);
  }
});

const keepsSpaces = !process.versions.deno && parseInt(process.versions.node) >= 22;
Deno.test("a message that ends in a space, as grpc-go's may, does not cost the code", async () => {
  const trailers = { "grpc-status": "5", "grpc-message": "no such user: " };
  await using server = await bareServer((stream) => answer(stream, trailers));
  using channel = openChannel({ baseUrl: server.url });
  const error = await createClient(Echo, channel).unary({}).catch((error) => error);
  assert.equal(error.code, Code.NotFound);
  if (keepsSpaces) assert.match(error.rawMessage, /^no such user:/);
});

Deno.test("both ends grant wide windows", async () => {
  const windowsOf = (
    session,
  ) => [session.remoteSettings.initialWindowSize, session.state.remoteWindowSize];
  const isWide = (session) =>
    eventually(() => assert(Math.min(...windowsOf(session)) > 4.5 * mebibyte));
  await using server = await serveEcho();
  const toServer = http2.connect(server.url);
  await once(toServer, "remoteSettings");
  await isWide(toServer);
  toServer.destroy();
  let fromChannel;
  await using bare = await bareServer((stream) =>
    answer(stream, undefined, fromChannel = stream.session)
  );
  await server.client({ baseUrl: bare.url }).unary({});
  await isWide(fromChannel);
});

Deno.test("a stream's window narrows as streams open, and large calls still pass both ways", async () => {
  const opened = gate();
  async function clientStream(requests) {
    await opened;
    return { index: (await collect(requests)).length };
  }
  await using server = await serveEcho({ impl: { clientStream }, acceptCompression: [] });
  const client = server.client();
  const text = "x".repeat(100_000);
  const upload = client.clientStream((async function* () {
    for (let message = 0; message < 80; message++) yield { text };
  })());
  const download = client.serverStream({ count: 80, text })[Symbol.asyncIterator]();
  await download.next();
  await Promise.all(Array.from({ length: 300 }, () => hangingStream(client)));
  opened.open();
  assert.equal((await upload).index, 80);
  assert.equal((await collect({ [Symbol.asyncIterator]: () => download })).length, 79);

  const session = http2.connect(server.url);
  const headers = {
    ":method": "POST",
    ":path": "/test.v1.Echo/Bidi",
    "content-type": "application/grpc",
  };
  for (let stream = 0; stream < 300; stream++) session.request(headers).on("error", () => {});
  await eventually(() => assert.equal(session.remoteSettings.initialWindowSize, 65_536));
  session.destroy();
});

Deno.test("calls beyond the server's stream limit wait their turn on one connection", async () => {
  await using server = await serveEcho({ http2: { settings: { maxConcurrentStreams: 2 } } });
  const client = server.client();
  const texts = ["a", "b", "c", "d", "e", "f"];
  const answers = await Promise.all(texts.map((text) => client.unary({ text, delayMs: 2 })));
  assert.deepEqual(answers.map(({ text }) => text), texts);
  assert.deepEqual(channelTo(server.url).sockets.map(streamsOf), [[6, 6, 0]]);
});
