import {
  Code,
  createClient,
  createConnectRouter,
  createRouterTransport,
} from "@connectrpc/connect";
import { adminRoutes, observeRouter } from "connect-admin";
import { Channelz } from "connect-admin/schemas";
import fc from "fast-check";
import assert from "node:assert/strict";
import { ipBytes } from "../../src/services/channelz/ip-bytes.ts";

const channelz = createClient(
  Channelz,
  createRouterTransport((router) => adminRoutes(router, { access: "open" })),
);
let named = 0;
const addServer = () => observeRouter(createConnectRouter(), { name: `server ${++named}` });

async function page(startServerId, maxResults) {
  const { server, end } = await channelz.getServers({ startServerId, maxResults });
  return [server.map(({ ref }) => Number(ref.serverId)), end];
}

Deno.test("pages ascend from an inclusive start, and a full last page is the end", async () => {
  const added = Array.from({ length: 1199 }, addServer);
  assert.deepEqual(await page(0n, 3n), [[1, 2, 3], false]);
  assert.deepEqual(await page(1198n, 2n), [[1198, 1199], false]);
  assert.deepEqual(await page(1198n, 3n), [[1198, 1199, 1200], true]);
  assert.deepEqual(await page(2n ** 63n - 1n, 0n), [[], true]);
  assert.equal((await page(0n, 0n))[0].length, 100);
  const [capped, end] = await page(0n, 2n ** 63n - 1n);
  assert.deepEqual([capped.length, end], [1000, false]);
  for (const each of added) each.close();
  const next = addServer();
  assert.deepEqual(await page(0n, 0n), [[1, 1201], true]);
  next.close();
});

Deno.test("a negative value is invalid, and an unknown id is not found", async () => {
  const negative = {
    getTopChannels: ["startChannelId", "maxResults"],
    getServers: ["startServerId", "maxResults"],
    getServerSockets: ["serverId", "startSocketId", "maxResults"],
    getServer: ["serverId"],
    getChannel: ["channelId"],
    getSubchannel: ["subchannelId"],
    getSocket: ["socketId"],
  };
  for (const [method, fields] of Object.entries(negative)) {
    for (const field of fields) {
      const name = field.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
      await assert.rejects(channelz[method]({ serverId: 1n, [field]: -1n }), {
        message: `[invalid_argument] ${name} must not be negative, but is -1`,
      });
    }
    if (fields[0].startsWith("start")) continue;
    await assert.rejects(channelz[method]({ [fields[0]]: 999_999n }), { code: Code.NotFound });
  }
  // Id 1 is a server, and so no channel.
  await assert.rejects(channelz.getChannel({ channelId: 1n }), { code: Code.NotFound });
  assert.equal((await channelz.getServerSockets({ serverId: 1n })).end, true);
  assert.equal((await channelz.getTopChannels({})).end, true);
});

Deno.test("a server with no call has no time of last call", async () => {
  const idle = addServer();
  const { ref } = (await channelz.getServers({ startServerId: 2n })).server[0];
  const { data } = (await channelz.getServer({ serverId: ref.serverId })).server;
  idle.close();
  assert.equal(data.lastCallStartedTimestamp, undefined);
  assert(data.trace.creationTimestamp.seconds > 0n);
});

Deno.test("a walk sees each server that lasts through it once, in order, while others come and go", () => {
  const step = fc.record({
    size: fc.integer({ min: 1, max: 150 }),
    add: fc.nat(40),
    removeFrom: fc.nat(),
    remove: fc.nat(140),
  });
  const walks = fc.asyncProperty(fc.array(step, { minLength: 1, maxLength: 6 }), async (steps) => {
    const live = Array.from({ length: 400 }, () => ({ ...addServer(), name: `server ${named}` }));
    const atStart = live.map(({ name }) => name);
    const seen = [];
    for (let turn = 0, end = false; !end; turn++) {
      const { size = 100, add = 0, removeFrom = 0, remove = 0 } = steps[turn] ?? {};
      const startServerId = (seen.at(-1)?.serverId ?? 1n) + 1n;
      const reply = await channelz.getServers({ startServerId, maxResults: BigInt(size) });
      const names = new Set(live.map(({ name }) => name));
      assert(reply.server.every(({ ref }) => names.has(ref.name)));
      seen.push(...reply.server.map(({ ref }) => ref));
      end = reply.end;
      for (const gone of live.splice(removeFrom % (live.length + 1), remove)) gone.close();
      for (let n = 0; n < add; n++) live.push({ ...addServer(), name: `server ${named}` });
    }
    for (const each of live) each.close();
    assert(seen.every((ref, at) => at === 0 || ref.serverId > seen[at - 1].serverId));
    const lasting = live.map(({ name }) => name).filter((name) => atStart.includes(name));
    assert.deepEqual(
      seen.map(({ name }) => name).filter((name) => lasting.includes(name)),
      lasting,
    );
  });
  return fc.assert(walks, { seed: 14, numRuns: 15 });
});

Deno.test("an IP address becomes its bytes, in any spelling", () => {
  const hex = (text) => ipBytes(text)?.toHex();
  assert.equal(hex("10.0.0.255"), "0a0000ff");
  assert.equal(hex("::ffff:10.0.0.1"), "0a000001");
  assert.equal(hex("::"), "0".repeat(32));
  assert.equal(hex("fe80::1%eth0"), "fe800000000000000000000000000001");
  for (
    const text of ["", "localhost", "1.2.3", "1.2.3.256", "01.2.3.4", ":::", "1::2::3", "::1]/"]
  ) {
    assert.equal(hex(text), undefined, text);
  }
  const group = fc.oneof(fc.constant(0), fc.nat(0xfffe));
  fc.assert(
    fc.property(fc.array(group, { minLength: 8, maxLength: 8 }), (groups) => {
      const full = groups.map((each) => each.toString(16).padStart(4, "0"));
      const short = groups.map((each) => each.toString(16)).join(":").replace(
        /(^|:)0(:0)+(:|$)/,
        "::",
      );
      return hex(full.join(":").toUpperCase()) === full.join("") && hex(short) === full.join("");
    }),
    { seed: 14 },
  );
});
