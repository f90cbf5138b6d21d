/**
 * Plays one scenario against a grpc-js server and against ours, and compares every field of the
 * channelz replies. docs/channelz.md gives the reason for each difference that is listed here.
 */
import { toJson } from "@bufbuild/protobuf";
import { Code, createClient } from "@connectrpc/connect";
import * as grpc from "@grpc/grpc-js";
import { adminRoutes } from "connect-admin";
import { openChannel, serve } from "connect-admin/node";
import { Channelz, channelz } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { promisify } from "node:util";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo, echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { definitionOf, grpcJsClient } from "../support/grpc-js.js";
import { hangingStream } from "../support/served.js";
import { collect, streamOf } from "../support/streams.js";

alsoOnNode(import.meta);

const grpcJsEcho = {
  unary: ({ request }, done) => done(request.failCode ? { code: request.failCode } : null, {}),
  serverStream(call) {
    for (let index = 0; index < call.request.count; index++) call.write({ index });
    if (!call.request.hang) call.end();
  },
  clientStream: (call, done) => call.resume().on("end", () => done(null, {})),
  bidi: (call) => call.on("data", () => call.write({})).on("end", () => call.end()),
};

/** Admin is on another port in both, so that reading does not change what is read. */
async function startGrpcJs() {
  const [app, admin] = [new grpc.Server(), new grpc.Server({ "grpc.enable_channelz": 0 })];
  app.addService(definitionOf(Echo), grpcJsEcho);
  grpc.addAdminServicesToServer(admin);
  const bind = (server) =>
    promisify(server.bindAsync).call(
      server,
      "127.0.0.1:0",
      grpc.ServerCredentials.createInsecure(),
    );
  return {
    ports: [await bind(app), await bind(admin)],
    [Symbol.asyncDispose]: () => [app, admin].forEach((server) => server.forceShutdown()),
  };
}

async function startOurs() {
  const listen = { port: 0 };
  const servers = [
    await serve({ listen, routes: (router) => router.service(Echo, echo) }),
    await serve({ listen, routes: (router) => adminRoutes(router, { access: "open" }) }),
  ];
  return {
    ports: servers.map(({ addresses }) => addresses[0].port),
    [Symbol.asyncDispose]: () => Promise.all(servers.map((each) => each.close())),
  };
}

const dial = (port) => openChannel({ baseUrl: `http://127.0.0.1:${port}` });

/** The replies as `{ "path.to.field": value }`. Ids, times, ports and labels only have to be there. */
function fields(json, path = "", flat = {}) {
  for (const [key, value] of Object.entries(json)) {
    if (key === "events") flat[path + key] = value.map((it) => it.description).join();
    else if (key === "option") flat[path + key] = value.map((it) => it.name).join();
    else if (typeof value === "object") fields(value, `${path}${key}.`, flat);
    else if (key.endsWith("Window")) flat[path + key] = isDrawnOn(value) ? "drawn on" : "full";
    else flat[path + key] = /Id$|Timestamp$|^port$|^name$/.test(key) ? "set" : value;
  }
  return flat;
}

/** `[grpc-js's value, ours]` for each field that differs. */
function differences(theirs, ours) {
  const names = Object.keys({ ...theirs, ...ours }).filter((name) => theirs[name] !== ours[name]);
  const isWording = (name) => /trace\.(events|num)/.test(name) && theirs[name] && ours[name];
  return Object.fromEntries(
    names.map((name) => [name, isWording(name) ? "own wording" : [theirs[name], ours[name]]]),
  );
}

/** A full window is HTTP/2's 64 KiB at grpc-js's end, and 16 MiB at ours. */
const isDrawnOn = (window) => (window > 65_535 ? 2 ** 24 : 65_535) - Number(window) > 15_000;

/** Takes 20 kB from the window that the server has granted. */
const large = { padding: new Uint8Array(20_000) };

async function serverAfterScenario({ ports: [port, adminPort] }) {
  {
    using first = dial(port);
    await createClient(Echo, first).unary({});
  }
  using channel = dial(port);
  const client = createClient(Echo, channel);
  await client.unary(large);
  await assert.rejects(client.unary({ failCode: Code.NotFound }));
  await collect(client.serverStream({ count: 3 }));
  await client.clientStream(streamOf({}, {}));
  await collect(client.bidi(streamOf({}, {})));
  const abort = new AbortController();
  await hangingStream(client, { signal: abort.signal });
  abort.abort();

  using adminChannel = dial(adminPort);
  const admin = createClient(Channelz, adminChannel);
  return await eventually(async () => {
    const [server] = (await admin.getServers({})).server;
    const { socketRef, end } = await admin.getServerSockets({ serverId: server.ref.serverId });
    const socketOf = async ({ socketId }) =>
      toJson(channelz.SocketSchema, (await admin.getSocket({ socketId })).socket);
    const socket = await socketOf(socketRef[0]);
    assert.equal(socketRef.length, 1);
    assert.equal(server.data.callsSucceeded + server.data.callsFailed, 7n);
    assert.equal(Number(socket.data.streamsSucceeded) + Number(socket.data.streamsFailed), 6);
    const listen = await socketOf(server.listenSocket[0]);
    return fields({ server: toJson(channelz.ServerSchema, server), socket, listen, end });
  });
}

Deno.test("a server's replies equal grpc-js's, but for the documented differences", async () => {
  await using theirs = await startGrpcJs();
  await using ours = await startOurs();
  const [expected, actual] = [await serverAfterScenario(theirs), await serverAfterScenario(ours)];
  assert.deepEqual(differences(expected, actual), {
    "server.ref.name": [undefined, "set"],
    "server.data.trace.events": "own wording",
    "server.data.trace.numEventsLogged": "own wording",
    "socket.data.localFlowControlWindow": ["drawn on", "full"],
    "socket.data.remoteFlowControlWindow": ["full", "drawn on"],
    "socket.data.option": [undefined, "TCP_NODELAY,SO_KEEPALIVE"],
  });
});

async function channelAfterCalls(adminPort, port) {
  using adminChannel = dial(adminPort);
  const admin = createClient(Channelz, adminChannel);
  return await eventually(async () => {
    const channel = (await admin.getTopChannels({})).channel.find(({ data }) =>
      data.target.endsWith(`:${port}`)
    );
    const { subchannel } = await admin.getSubchannel({
      subchannelId: channel.subchannelRef[0].subchannelId,
    });
    const { socket } = await admin.getSocket({ socketId: subchannel.socketRef[0].socketId });
    assert.equal(socket.data.streamsSucceeded + socket.data.streamsFailed, 3n);
    channel.data.target = channel.data.target.replace(port, "PORT");
    return fields({
      channel: toJson(channelz.ChannelSchema, channel),
      subchannel: toJson(channelz.SubchannelSchema, subchannel),
      socket: toJson(channelz.SocketSchema, socket),
    });
  });
}

Deno.test("a channel's replies equal grpc-js's, but for the documented differences", async () => {
  await using theirs = await startGrpcJs();
  await using ours = await startOurs();
  const [port] = theirs.ports;
  using native = grpcJsClient(Echo, `127.0.0.1:${port}`);
  await native.call("unary", large);
  await assert.rejects(native.call("unary", { failCode: Code.NotFound }));
  await collect(native.serverStream({ count: 3 }));
  using channel = dial(port);
  const client = createClient(Echo, channel);
  await client.unary(large);
  await assert.rejects(client.unary({ failCode: Code.NotFound }));
  await collect(client.serverStream({ count: 3 }));
  const expected = await channelAfterCalls(theirs.ports[1], port);
  const actual = await channelAfterCalls(ours.ports[1], port);
  assert.deepEqual(differences(expected, actual), {
    "channel.data.target": ["127.0.0.1:PORT", "http://127.0.0.1:PORT"],
    "channel.data.trace.events": "own wording",
    "channel.data.trace.numEventsLogged": "own wording",
    "subchannel.data.trace.events": "own wording",
    "socket.data.localFlowControlWindow": ["full", "drawn on"],
    "socket.data.remoteFlowControlWindow": ["drawn on", "full"],
    "socket.data.option": [undefined, "TCP_NODELAY,SO_KEEPALIVE"],
  });
});
