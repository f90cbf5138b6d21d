import { Code } from "@connectrpc/connect";
import assert from "node:assert/strict";
import process from "node:process";
import { alsoOnNode } from "../support/also-on-node.js";
import { eventually } from "../support/eventually.js";
import { drain, millis, servedEcho, serveWatched } from "../support/insight.js";
import { gate, serveEcho } from "../support/served.js";

alsoOnNode(import.meta);

const dependenciesOn = (method, backend) =>
  method.dependencies.filter(({ target }) => target === backend.url);

Deno.test("concurrent calls each keep their own children, and the method its dependencies", async () => {
  await using backend = await serveEcho();
  const client = backend.client();
  await using server = await serveWatched({
    impl: {
      async unary({ text, count }) {
        await client.cacheable({ delayMs: 20 });
        for (let n = 0; n < count; n++) await client.cacheable({});
        await client.clientStream((async function* () {
          yield { text, failCode: Code.Unavailable };
        })());
      },
    },
  });
  const traceId = "0af7651916cd43dd8448eb211c80319c";
  const headers = { traceparent: `00-${traceId}-b7ad6b7169203331-01` };
  await Promise.all(
    [0, 1, 2, 30].map((count) =>
      assert.rejects(server.client().unary({ text: `call ${count}`, count }, { headers }))
    ),
  );
  const insight = await server.read();
  const method = servedEcho(insight);
  const parents = insight.recentFailures.filter(({ childCount }) => childCount > 0);
  assert.equal(parents.length, 4);
  for (const { message, childCount, children, traceId: id } of parents) {
    assert.equal(Number(childCount), Number(message.slice(5)) + 2);
    assert.equal(children.length, Math.min(Number(childCount), 16));
    assert.deepEqual([children.at(-1).code, children.at(-1).message], ["UNAVAILABLE", message]);
    assert.deepEqual([id, children[0].traceId], [traceId, traceId]);
  }
  const dependencies = dependenciesOn(method, backend);
  assert.deepEqual(
    dependencies.map((each) => [
      each.method,
      each.recentCalls,
      each.recentFailures,
      each.recentSharedFailures,
    ]),
    [["test.v1.Echo/Cacheable", 37n, 0n, 0n], ["test.v1.Echo/ClientStream", 4n, 4n, 4n]],
  );
  const waited = dependencies.reduce((sum, { recentTime }) => sum + millis(recentTime), 0);
  assert(waited >= 4 * 19 && waited <= millis(method.stats.recentTime));
  const inLatest = method.latest.dependencyMs.reduce((sum, ms) => sum + ms);
  assert(Math.abs(inLatest - waited) < 0.1);
});

Deno.test("a stream's later steps are linked, and a running call shows its running child", async () => {
  await using backend = await serveEcho();
  const client = backend.client();
  await using server = await serveWatched({
    impl: {
      async *serverStream(_, { signal }) {
        yield {};
        yield await client.cacheable({});
        await client.cacheable({ hang: true }, { signal });
      },
    },
  });
  const abort = new AbortController();
  const ended = assert.rejects(drain(server.client().serverStream({}, abort)));
  await eventually(async () => {
    const call = (await server.read()).inFlight.find(({ childCount }) => childCount > 0);
    assert.deepEqual(call.children.map(({ code }) => code), ["OK", ""]);
    assert.equal(call.messagesSent, 2n);
  });
  abort.abort();
  await ended;
});

Deno.test("a task that a handler leaves behind is no dependency of its method", async () => {
  await using backend = await serveEcho();
  const answered = gate();
  let task;
  await using server = await serveWatched({
    impl: {
      unary() {
        task = answered.then(() => backend.client().cacheable({}));
        return {};
      },
    },
  });
  await server.client().unary({});
  answered.open();
  await task;
  assert.deepEqual(dependenciesOn(servedEcho(await server.read()), backend), []);
});

Deno.test("calls are linked by default only where async context is cheap", async () => {
  const isCheap = "Deno" in globalThis || parseInt(process.versions.node) >= 24;
  for (const [linkCalls, expected] of [[undefined, isCheap], [false, false]]) {
    await using backend = await serveWatched({ admin: { linkCalls } });
    await using server = await serveWatched({
      admin: { linkCalls },
      impl: { unary: () => backend.client().cacheable({}) },
    });
    await server.client().unary({});
    const insight = await server.read();
    assert.equal(insight.coverage.linkedCalls, expected);
    assert.equal(dependenciesOn(servedEcho(insight), backend).length, Number(expected));
  }
});
