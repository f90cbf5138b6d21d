import {
  Code,
  ConnectError,
  createClient,
  createContextKey,
  createContextValues,
} from "@connectrpc/connect";
import { compressionGzip } from "@connectrpc/connect-node";
import { snapshot } from "connect-admin";
import { openChannel } from "connect-admin/node";
import { Channelz, InsightService } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as http from "node:http";
import * as http2 from "node:http2";
import * as net from "node:net";
import { alsoOnNode } from "../../support/also-on-node.js";
import { createAuthority } from "../../support/certificates.js";
import { Echo } from "../../support/echo.js";
import { callsOf, channelTo, messagesOf, statesOf, traceOf } from "../../support/entities.js";
import { eventually } from "../../support/eventually.js";
import { collectGarbage } from "../../support/garbage.js";
import { listen } from "../../support/node-server.js";
import { everyProtocol, gate, hangingStream, serveEcho, socketFile } from "../../support/served.js";
import { collect, streamOf } from "../../support/streams.js";

alsoOnNode(import.meta);

const settings = Buffer.from([0, 0, 0, 4, 0, 0, 0, 0, 0]);
const bothVersions = [{}, { protocol: "connect", httpVersion: "1.1" }];

/** Makes one call that fails, and gives the channel as it is then. */
async function afterFailure(options, state = "TRANSIENT_FAILURE") {
  using channel = openChannel(options);
  await assert.rejects(createClient(Echo, channel).unary({}));
  return await eventually(() => {
    assert.equal(channelTo(options.baseUrl).state, state);
    return channelTo(options.baseUrl);
  });
}

Deno.test("a channel is idle until its first call, and then has a subchannel and a socket", async () => {
  await using server = await serveEcho();
  for (const options of everyProtocol) {
    const client = server.client(options);
    assert.deepEqual([channelTo(server.url).state, channelTo(server.url).subchannel], [
      "IDLE",
      undefined,
    ]);
    await client.unary({});
    await assert.rejects(client.unary({ failCode: Code.NotFound }));
    await collect(client.serverStream({ count: 2 }));
    const channel = channelTo(server.url);
    for (const each of [channel, channel.subchannel]) {
      assert.deepEqual([statesOf(each), callsOf(each)], [["CONNECTING", "READY"], [3, 2, 1]]);
    }
    assert.equal(channel.subchannel.target, `127.0.0.1:${server.port}`);
    assert.deepEqual(channel.sockets.map(({ remote }) => remote.port), [server.port]);
  }
  const channelz = server.client({}, Channelz);
  const [top] = (await channelz.getTopChannels({})).channel;
  const { subchannel } = await channelz.getSubchannel({
    subchannelId: top.subchannelRef[0].subchannelId,
  });
  const { socket } = await channelz.getSocket({ socketId: subchannel.socketRef[0].socketId });
  assert.equal(socket.remote.address.value.port, server.port);
});

Deno.test("a failing channel keeps the time when it began to fail, and its trace is capped", async () => {
  for (const options of bothVersions) {
    using file = socketFile();
    const baseUrl = `unix:${file.path}`;
    using channel = openChannel({ ...options, baseUrl });
    const client = createClient(Echo, channel);
    for (let call = 0; call < 20; call++) await assert.rejects(client.unary({}));
    const { subchannel, ...failing } = channelTo(baseUrl);
    assert.deepEqual(statesOf(failing), ["CONNECTING", "TRANSIENT_FAILURE"]);
    assert.deepEqual([callsOf(failing), callsOf(subchannel)], [[20, 0, 20], [0, 0, 0]]);
    assert.deepEqual([subchannel.trace.events.length, subchannel.trace.logged], [30, 41]);
    await using _server = await serveEcho({ listen: { path: file.path } });
    await client.unary({});
    assert.equal(channelTo(baseUrl).state, "READY");
  }
});

Deno.test("the trace says that a name was not found", async () => {
  const lookup = (name, _options, done) =>
    setTimeout(
      done,
      0,
      Object.assign(new Error(`getaddrinfo ENOTFOUND ${name}`), { code: "ENOTFOUND" }),
    );
  for (const options of bothVersions) {
    const channel = await afterFailure({
      ...options,
      baseUrl: "http://backend.invalid",
      nodeOptions: { lookup },
    });
    assert.match(traceOf(channel), /TRANSIENT_FAILURE: name not found.*backend.invalid/);
    assert.equal(channel.trace.events.at(-1).severity, "error");
  }
});

Deno.test("the trace says what is wrong with a certificate", async () => {
  const { ca, issue } = await createAuthority();
  const cases = [
    [await issue("localhost", { days: -1 }), /EXPIRED|UNABLE_TO/],
    [await issue("other", { altNames: [{ type: "dns", value: "other" }] }), /ALTNAME/],
    [await (await createAuthority("Other CA")).issue(), /UNABLE_TO/],
  ];
  for (const [tls, cause] of cases) {
    await using server = await serveEcho({ listen: { port: 0, tls } });
    for (const options of bothVersions) {
      const channel = await afterFailure({ ...options, baseUrl: server.url, nodeOptions: { ca } });
      assert.deepEqual(statesOf(channel), ["CONNECTING", "TRANSIENT_FAILURE"]);
      assert.match(traceOf(channel), /TRANSIENT_FAILURE: bad certificate/);
      assert.match(traceOf(channel), cause);
    }
  }
});

Deno.test("the trace says that the server wants a certificate, and no socket stays", async () => {
  const { ca, issue } = await createAuthority();
  const tls = { ...await issue(), ca, requestCert: true };
  await using server = await serveEcho({ listen: { port: 0, tls } });
  for (const options of bothVersions) {
    await assert.rejects(server.client({ ...options, nodeOptions: { ca } }).unary({}));
    await eventually(() => {
      const channel = channelTo(server.url);
      assert.match(
        traceOf(channel),
        /(IDLE|TRANSIENT_FAILURE): .*(CERTIFICATE_REQUIRED|reset|EPIPE)/,
      );
      assert.deepEqual(channel.sockets, []);
    });
  }
});

Deno.test("a connection that is lost under a call has its cause in the trace", async () => {
  for (const options of bothVersions) {
    await using server = await serveEcho();
    const stream = await hangingStream(server.client(options));
    server.close({ graceMs: 0 });
    await assert.rejects(stream.next());
    await eventually(() => assert.deepEqual(channelTo(server.url).sockets, []));
    assert.match(traceOf(channelTo(server.url)), /IDLE: (the server sent GOAWAY|connection reset)/);
  }
});

Deno.test("a server that does not speak HTTP/2 is never READY", async () => {
  await using server = await listen(http.createServer());
  const channel = await afterFailure({ baseUrl: server.url });
  assert.deepEqual(statesOf(channel), ["CONNECTING", "TRANSIENT_FAILURE"]);
  assert.match(traceOf(channel), /no HTTP\/2 handshake/);
});

Deno.test("the trace gives a GOAWAY's code and text", async () => {
  const calm = http2.createServer().on("stream", (stream) => {
    stream.on("error", () => {});
    stream.session.goaway(
      http2.constants.NGHTTP2_ENHANCE_YOUR_CALM,
      0,
      Buffer.from("too_many_pings"),
    );
  });
  await using server = await listen(calm);
  const channel = await afterFailure({ baseUrl: server.url }, "IDLE");
  assert.match(
    traceOf(channel),
    /IDLE: the server sent GOAWAY with ENHANCE_YOUR_CALM \(11\), "too_many_pings"/,
  );
});

Deno.test("the trace says that a ping timed out", async () => {
  await using server = await listen(
    net.createServer((socket) => socket.on("error", () => {}).write(settings)),
  );
  const channel = await afterFailure({
    baseUrl: server.url,
    pingIntervalMs: 300,
    pingTimeoutMs: 20,
  }, "IDLE");
  assert.match(traceOf(channel), /IDLE: PING timed out/);
});

Deno.test("a connection that is lost while a ping checks it is replaced once", async () => {
  const accepted = [];
  await using server = await listen(net.createServer((socket) => {
    accepted.push(socket.on("error", () => {}).resume());
    socket.write(settings);
  }));
  let dials = 0;
  const createConnection = () => (dials++, net.connect(server.port, "127.0.0.1"));
  using channel = openChannel({
    baseUrl: server.url,
    pingIntervalMs: 200,
    pingTimeoutMs: 600_000,
    nodeOptions: { createConnection },
  });
  const call = () => void createClient(Echo, channel).unary({}).catch(() => {});
  const until = (check) => eventually(() => assert(check(channelTo(server.url))));
  call();
  await until(({ sockets }) => sockets[0].keepAlivesSent > 0);
  const quietFrom = Date.now();
  await until(() => Date.now() > quietFrom + 10);
  call();
  accepted[0].write(Buffer.from([0, 0, 8, 7, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0]));
  await until((it) => traceOf(it).includes("IDLE: the server sent GOAWAY"));
  call();
  accepted[0].resetAndDestroy();
  await until(({ subchannel, sockets }) => subchannel.callsStarted > 1 && sockets.length === 1);
  assert.equal(dials, 2);
});

Deno.test("a connection that idles out leaves the channel IDLE, with no warning", async () => {
  await using server = await serveEcho();
  await server.client({ idleConnectionTimeoutMs: 300 }).unary({});
  await eventually(() => assert.deepEqual(channelTo(server.url).sockets, []));
  const { state, trace } = channelTo(server.url);
  assert.deepEqual([state, trace.events.at(-1).severity], ["IDLE", "info"]);
});

Deno.test("a slow reader gets the whole of a stream that has ended", async () => {
  await using server = await serveEcho();
  const indexes = [];
  for await (const { index } of server.client().serverStream({ count: 3 })) {
    indexes.push(index);
    await server.close();
  }
  assert.deepEqual(indexes, [0, 1, 2]);
});

Deno.test("each call knows its socket, also past async interceptors and compression", async () => {
  const key = createContextKey("none");
  const seen = new Set();
  const pause = (next) => async (request) => {
    seen.add(request.contextValues.get(key));
    await new Promise((resolve) => setTimeout(resolve));
    return next(request);
  };
  await using server = await serveEcho();
  const options = {
    protocol: "connect",
    interceptors: [pause],
    sendCompression: compressionGzip,
    useHttpGet: true,
  };
  const contextValues = createContextValues().set(key, "shared");
  const text = "a".repeat(2000);
  const clients = [server.client(options), server.client(options)];
  await Promise.all(
    [0, 1, 0, 0, 1].map((at) => clients[at].cacheable({ text }, { contextValues })),
  );
  await assert.rejects(clients[1].unary({ text, failCode: Code.DataLoss }, { contextValues }));
  assert.deepEqual(snapshot().subchannels.map(callsOf).sort(), [[3, 2, 1], [3, 3, 0]]);
  assert.deepEqual([...seen], ["shared"]);
  const [socket] = channelTo(server.url).sockets;
  assert.deepEqual(messagesOf(socket), [3, 2]);
  const { insight } = await server.client({}, InsightService).getInsight({});
  const failure = insight.recentFailures.find((it) => it.code === "DATA_LOSS" && it.channelId);
  assert.deepEqual([failure.socketId, failure.peer], [
    BigInt(socket.id),
    `127.0.0.1:${server.port}`,
  ]);
});

Deno.test("a default timeout ends a stream that nobody reads", async () => {
  await using server = await serveEcho();
  using channel = openChannel({ baseUrl: server.url, defaultTimeoutMs: 50 });
  const args = [
    Echo.method.serverStream,
    undefined,
    undefined,
    {},
    streamOf({ count: 1, hang: true }),
  ];
  const _unread = await channel.stream(...args).catch(() => {});
  await eventually(() => assert.deepEqual(callsOf(channelTo(server.url)), [1, 0, 1]));
});

Deno.test("close cancels the calls, refuses new ones, and leaves nothing at either end", async () => {
  await using server = await serveEcho();
  for (const options of everyProtocol) {
    const channel = openChannel({ ...options, baseUrl: server.url });
    const client = createClient(Echo, channel);
    const stream = await hangingStream(client);
    const failed = assert.rejects(stream.next(), { code: Code.Canceled });
    channel.close();
    assert.deepEqual([snapshot().channels, snapshot().subchannels], [[], []]);
    await failed;
    await assert.rejects(client.unary({}), { code: Code.Canceled, message: /channel is closed/ });
    await channel.close();
    await eventually(() => assert.equal(snapshot().sockets.length, 1));
  }
});

Deno.test("close while connecting leaves nothing", async () => {
  await using server = await serveEcho();
  for (const options of bothVersions) {
    const channel = openChannel({ ...options, baseUrl: server.url });
    const call = createClient(Echo, channel).unary({});
    channel.close();
    await assert.rejects(call, ConnectError);
    await eventually(() =>
      assert.deepEqual([snapshot().subchannels, snapshot().sockets.length], [[], 1])
    );
  }
});

Deno.test("with a grace, the channel is SHUTDOWN until its calls have finished", async () => {
  for (const options of bothVersions) {
    const released = gate();
    await using server = await serveEcho({ impl: { unary: () => released.then(() => ({})) } });
    const channel = openChannel({ ...options, baseUrl: server.url });
    const call = createClient(Echo, channel).unary({});
    const closed = channel.close({ graceMs: Infinity });
    assert.equal(channelTo(server.url).state, "SHUTDOWN");
    await assert.rejects(createClient(Echo, channel).cacheable({}), /channel is closed/);
    released.open();
    await call;
    await closed;
    assert.equal(channelTo(server.url), undefined);
    await eventually(() => assert.deepEqual(server.entity().sockets, []));
    assert.doesNotMatch(traceOf(server.entity()), /GOAWAY|error/);
  }
});

Deno.test("a dropped channel closes itself, but not under a stream that is still read", async () => {
  await using server = await serveEcho();
  const client = (options) => createClient(Echo, openChannel({ ...options, baseUrl: server.url }));
  await Promise.all(everyProtocol.map((options) => client(options).unary({})));
  const held = [await hangingStream(client({}))];
  const left = (count) =>
    eventually(() => {
      collectGarbage();
      assert.deepEqual([snapshot().channels.length, server.entity().sockets.length], [
        count,
        count,
      ]);
    });
  await left(1);
  assert.deepEqual(callsOf(channelTo(server.url)), [1, 0, 0]);
  held.pop();
  await left(0);
});

Deno.test("an agent of the app's is used, and outlives the channel", async () => {
  await using server = await serveEcho();
  const agent = new http.Agent({ keepAlive: true, maxSockets: 2 });
  const channel = openChannel({ ...bothVersions[1], baseUrl: server.url, nodeOptions: { agent } });
  await Promise.all([1, 2, 3, 4].map(() => createClient(Echo, channel).unary({})));
  assert.equal(channelTo(server.url).sockets.length, 2);
  await eventually(() => assert.equal(Object.values(agent.freeSockets).flat().length, 2));
  await channel.close();
  assert(Object.values(agent.freeSockets).flat().every((socket) => !socket.destroyed));
  agent.destroy();
});

Deno.test("a password is never shown", async () => {
  await using server = await serveEcho();
  for (const options of bothVersions) {
    await server.client({ ...options, baseUrl: server.url.replace("//", "//ann:hunter2@") }).unary(
      {},
    );
    assert.equal(channelTo(server.url).state, "READY");
  }
  assert.doesNotMatch(JSON.stringify(snapshot()), /hunter2/);
  assert.throws(() => openChannel({ baseUrl: "ftp://ann:hunter2@host" }), /but is "ftp:\/\/host"/);
});

Deno.test("mistaken options are refused by name, and leave no channel", () => {
  const baseUrl = "http://localhost";
  const mistakes = [
    [undefined, /baseUrl must be/],
    [{ baseUrl: "localhost:50051" }, /baseUrl must be/],
    [{ baseUrl, protocol: "grpcweb" }, /protocol must be/],
    [{ baseUrl, httpVersion: 2 }, /httpVersion must be/],
    [{ baseUrl, httpVersion: "1.1" }, /gRPC needs HTTP\/2/],
    [{ baseUrl, sessionManager: {} }, /use observeTransport/],
    [{ baseUrl, readMaxBytes: -1 }, /readMaxBytes/],
  ];
  for (const [options, message] of mistakes) assert.throws(() => openChannel(options), message);
  assert.deepEqual(snapshot().channels, []);
});
