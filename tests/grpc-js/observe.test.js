import { Code, createClient, createRouterTransport } from "@connectrpc/connect";
import * as grpc from "@grpc/grpc-js";
import { adminRoutes, observeTransport, snapshot } from "connect-admin";
import { observeGrpcJs } from "connect-admin/grpc-js";
import { Channelz } from "connect-admin/schemas";
import fc from "fast-check";
import assert from "node:assert/strict";
import { cpSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { registry } from "../../src/registry/registry.ts";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { packageDir } from "../support/tools.js";
import { startGrpcJsServer } from "./server.js";

const admin = createRouterTransport((router) => adminRoutes(router, { access: "open" }));
const channelz = createClient(Channelz, admin);

const handlers = {
  unary: ({ request }, done) => done(request.failCode ? { code: request.failCode } : null, {}),
};
/** A channel that never connects, because nothing is called on it. */
const idleChannel = (name, { Channel, credentials } = grpc) =>
  new Channel(`unix:/${name}`, credentials.createInsecure(), {
    "grpc.use_local_subchannel_pool": 1,
  });

async function allChannels(maxResults) {
  const all = [];
  for (let startChannelId = 0n;; startChannelId = all.at(-1).ref.channelId + 1n) {
    const { channel, end } = await channelz.getTopChannels({ startChannelId, maxResults });
    all.push(...channel);
    if (end) return all;
    assert.equal(channel.length, Number(maxResults));
  }
}

Deno.test("entities made before the call appear, in one id space, and then leave", async () => {
  const server = await startGrpcJsServer(handlers);
  const client = grpcJsClient(Echo, server.target, undefined, {
    "grpc.use_local_subchannel_pool": 1,
  });
  await client.call("unary");
  await assert.rejects(client.call("unary", { failCode: Code.Internal }));
  assert.deepEqual(snapshot().channels, []);
  observeGrpcJs();
  observeGrpcJs(grpc);

  const counts = ({ data }) => [data.callsStarted, data.callsSucceeded, data.callsFailed];
  const socketOf = async ({ socketId }) => (await channelz.getSocket({ socketId })).socket;
  const [channel, ...others] = await allChannels(100n);
  assert.deepEqual([channel.data.target, others], [server.target, []]);
  assert.deepEqual(counts(channel), [2n, 1n, 1n]);
  const { subchannelId } = channel.subchannelRef[0];
  const links = channel.data.trace.events.flatMap(({ childRef }) => childRef.value ?? []);
  assert.deepEqual(links, channel.subchannelRef);
  const { subchannel } = await channelz.getSubchannel({ subchannelId });
  const outgoing = await socketOf(subchannel.socketRef[0]);
  assert.deepEqual([outgoing.data.streamsStarted, outgoing.data.messagesSent], [2n, 2n]);

  const [ours, theirs] = (await channelz.getServers({})).server;
  assert.deepEqual([theirs.ref.name, counts(theirs)], ["grpc-js", [2n, 1n, 1n]]);
  const listening = await socketOf(theirs.listenSocket[0]);
  const { socketRef, end } = await channelz.getServerSockets({ serverId: theirs.ref.serverId });
  assert.deepEqual([socketRef.length, end], [1, true]);
  const incoming = await socketOf(socketRef[0]);
  assert.deepEqual([incoming.remote, incoming.local], [outgoing.local, listening.local]);
  const { ipAddress, port } = outgoing.remote.address.value;
  assert.deepEqual([[...ipAddress], port], [[127, 0, 0, 1], server.port]);

  const ids = [
    ...[ours, theirs].map(({ ref }) => ref.serverId),
    ...[outgoing, incoming, listening].map(({ ref }) => ref.socketId),
    channel.ref.channelId,
    subchannelId,
  ];
  assert.equal(new Set(ids).size, 7);

  await client.call("unary");
  const { channelId } = channel.ref;
  assert.deepEqual(counts((await channelz.getChannel({ channelId })).channel), [3n, 2n, 1n]);

  client.close();
  server[Symbol.dispose]();
  // No reader has to come by for them to be dropped.
  const { topChannels, subchannels, sockets, servers } = registry();
  const sizes = () => [topChannels, subchannels, sockets, servers].map(({ size }) => size);
  await eventually(() => assert.deepEqual(sizes(), [0, 0, 0, 1]));
  await assert.rejects(channelz.getChannel({ channelId }), { code: Code.NotFound });
});

Deno.test("a trace keeps the event of a subchannel that is gone, without its link", async () => {
  using server = await startGrpcJsServer(handlers);
  using client = grpcJsClient(Echo, server.target, undefined, {
    "grpc.use_local_subchannel_pool": 1,
    "grpc.client_idle_timeout_ms": 1000,
  });
  await client.call("unary");
  // Once the channel is idle, this spares the 10 s until grpc-js drops its unused subchannels.
  await eventually(() => {
    client.getChannel().internalChannel.subchannelPool.unrefUnusedSubchannels();
    assert.deepEqual(snapshot().subchannels, []);
  });
  const [{ data, subchannelRef }] = await allChannels(100n);
  const event = data.trace.events.find(({ description }) => /subchannel/.test(description));
  assert.deepEqual([event.childRef.case, subchannelRef], [undefined, []]);
});

Deno.test("a page takes in no more than it needs", async () => {
  const channels = Array.from({ length: 1000 }, (_, index) => idleChannel(index));
  const { channel, end } = await channelz.getTopChannels({ maxResults: 10n });
  assert.deepEqual([channel.length, end], [10, false]);
  assert(registry().topChannels.size <= 100);
  assert.equal((await allChannels(250n)).length, 1000);
  for (const each of channels) each.close();
  assert.equal(registry().topChannels.size, 0);
});

Deno.test("pages are whole and ordered, and ids stable, as channels of both kinds come and go", async () => {
  const idOf = new Map();
  const step = fc.tuple(fc.constantFrom("grpc-js", "connect", "close", "read"), fc.nat());
  let made = 0;
  await fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 40, size: "max" }), async (steps) => {
      const open = [];
      for (const [action, number] of steps) {
        const target = `unix:/${++made}`;
        if (action === "grpc-js") open.push([target, idleChannel(made)]);
        if (action === "connect") open.push([target, observeTransport(admin, { target })]);
        if (action === "close") open.splice(number % open.length, 1)[0]?.[1].close();
        if (action !== "read") continue;
        const seen = await allChannels(BigInt(number % 4 + 1));
        assert.deepEqual(seen.map(({ data }) => data.target).sort(), open.map(([t]) => t).sort());
        seen.forEach(({ ref: { channelId }, data }, at) => {
          assert(at === 0 || channelId > seen[at - 1].ref.channelId);
          assert.equal(idOf.get(data.target) ?? channelId, channelId);
          idOf.set(data.target, channelId);
        });
      }
      for (const [, channel] of open) channel.close();
    }),
    { seed: 14, numRuns: 20 },
  );
  assert.equal(new Set(idOf.values()).size, idOf.size);
});

Deno.test("a second copy of grpc-js is observed when it is passed", () => {
  const folder = mkdtempSync(join(tmpdir(), "grpc-js-copy-"));
  try {
    const original = packageDir("@grpc/grpc-js");
    const filter = (path) => !/\.(map|ts)$|generated$/.test(path);
    cpSync(original, join(folder, "copy"), { recursive: true, filter });
    symlinkSync(join(original, "../.."), join(folder, "node_modules"));
    const copy = createRequire(join(folder, "app.js"))("./copy");
    const channels = [idleChannel("first"), idleChannel("second", copy)];
    const targets = () => snapshot().channels.map(({ target }) => target);
    assert.deepEqual(targets(), ["unix:/first"]);
    observeGrpcJs(copy);
    assert.deepEqual(targets(), ["unix:/first", "unix:/second"]);
    for (const channel of channels) channel.close();
    assert.deepEqual(targets(), []);
  } finally {
    rmSync(folder, { recursive: true });
  }
  assert.throws(() => observeGrpcJs({}), /takes the module/);
  assert.throws(() => observeGrpcJs({ getChannelzHandlers() {} }), /mark the package as external/);
});

alsoOnNode(import.meta);
