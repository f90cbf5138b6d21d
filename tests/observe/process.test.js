import assert from "node:assert/strict";
import { once } from "node:events";
import { connect, constants } from "node:http2";
import process from "node:process";
import { setTimeout } from "node:timers/promises";
import v8 from "node:v8";
import { alsoOnNode } from "../support/also-on-node.js";
import { eventually } from "../support/eventually.js";
import { millis, servedEcho, serveWatched } from "../support/insight.js";

alsoOnNode(import.meta);

function block(ms) {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

/** The methods blamed for the stalls of at least `ms` since `from`. A busy machine adds short ones. */
async function blamedSince(server, from, ms) {
  return (await server.read()).process.stalls
    .filter(({ startTime, duration }) => millis(startTime) > from - 100 && millis(duration) > ms)
    .map(({ method }) => method);
}

Deno.test("a stall is blamed on a method only when that method's code filled it", async () => {
  await using server = await serveWatched({
    admin: { linkCalls: undefined },
    impl: {
      unary: ({ delayMs }) => setTimeout(delayMs, {}),
      cacheable() {
        block(400);
        return {};
      },
      async clientStream() {
        await setTimeout(1);
        block(400);
        return {};
      },
    },
  });
  const client = server.client();
  let from = Date.now();
  await client.cacheable({});
  assert((await blamedSince(server, from, 300)).includes("test.v1.Echo/Cacheable"));

  from = Date.now();
  for (let round = 0; round < 4; round++) {
    const bystander = client.unary({ delayMs: 100 });
    await setTimeout(50);
    block(550);
    await bystander;
  }
  assert.deepEqual([...new Set(await blamedSince(server, from, 300))], [""]);

  // Deno can time the callbacks of promises only where it has these hooks.
  if (!v8.promiseHooks) return;
  from = Date.now();
  await client.clientStream((async function* () {})());
  assert((await blamedSince(server, from, 300)).includes("test.v1.Echo/ClientStream"));
});

Deno.test("a call whose deadline passes in a stall counts as its caller saw it", async () => {
  await using server = await serveWatched({
    impl: {
      serverStream: async function* () {
        block(300);
        yield {};
      },
    },
  });
  const session = connect(server.url);
  const call = (method, timeout) =>
    session.request({
      ":method": "POST",
      ":path": `/test.v1.Echo/${method}`,
      "content-type": "application/grpc",
      "grpc-timeout": timeout,
    }).on("error", () => {}).end(new Uint8Array(5)).resume();
  await once(call("Bidi", "10S"), "close");

  await once(call("ServerStream", "100m"), "close");
  await once(call("ServerStream", "100S"), "close");
  const { byCode } = servedEcho(await server.read(), "ServerStream").stats;
  assert.deepEqual({ ...byCode }, { OK: 1n, DEADLINE_EXCEEDED: 1n });

  // This request lies unread until the stall ends, and its caller has given up by then.
  const unread = call("Bidi", "100m");
  block(300);
  await new Promise(setImmediate);
  unread.close(constants.NGHTTP2_CANCEL);
  await eventually(async () => {
    const { byCode } = servedEcho(await server.read(), "Bidi").stats;
    assert.deepEqual({ ...byCode }, { OK: 1n, DEADLINE_EXCEEDED: 1n });
  });
  session.destroy();
});

Deno.test("Insight names the process, and gives its heap and CPU", async () => {
  await using server = await serveWatched({
    admin: { instance: { name: "shop", version: "1.2" }, traceUrl: "https://t.example/{traceId}" },
  });
  await eventually(async () => {
    const insight = await server.read({ history: { seconds: 60n } });
    const { instance, process: state } = insight;
    assert.deepEqual([instance.name, instance.version, instance.pid], ["shop", "1.2", process.pid]);
    assert.match(instance.runtime, "Deno" in globalThis ? /^deno 2/ : /^node 2/);
    assert.equal(insight.traceUrl, "https://t.example/{traceId}");
    assert(state.heapFloorBytes > 1e6 && state.heapFloorBytes <= state.heapUsedBytes);
    assert(state.heapLimitBytes < v8.getHeapStatistics().heap_size_limit);
    assert(state.cpu > 0 && state.history.heapUsedBytes.at(-1) > 1e6);
    assert.equal(state.loopUse === undefined, "Deno" in globalThis);
    const brief = await server.read({ instanceOnly: true });
    assert.deepEqual([brief.instance, brief.methods], [instance, []]);
  });
});

Deno.test("mistaken options are named", async () => {
  for (const admin of [{ traceUrl: "javascript:{traceId}" }, { linkCalls: 1 }, { instance: "a" }]) {
    await assert.rejects(
      serveWatched({ admin }),
      new RegExp(`TypeError: ${Object.keys(admin)} must`),
    );
  }
});
