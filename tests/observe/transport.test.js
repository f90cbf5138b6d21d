import { Code, createClient } from "@connectrpc/connect";
import { createGrpcTransport, Http2SessionManager } from "@connectrpc/connect-node";
import { createConnectTransport } from "@connectrpc/connect-web";
import { observeTransport, snapshot } from "connect-admin";
import fc from "fast-check";
import assert from "node:assert/strict";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo } from "../support/echo.js";
import { callsOf, channelTo, traceOf } from "../support/entities.js";
import { eventually } from "../support/eventually.js";
import { collectGarbage } from "../support/garbage.js";
import { hangingStream, serveEcho } from "../support/served.js";
import { collect, streamOf } from "../support/streams.js";

alsoOnNode(import.meta);

/** connect-web's transport to a new server, observed. */
async function observed() {
  const server = await serveEcho();
  const transport = observeTransport(createConnectTransport({ baseUrl: server.url }), {
    target: server.url,
  });
  return {
    server,
    transport,
    client: createClient(Echo, transport),
    channel: () => channelTo(server.url),
    [Symbol.asyncDispose]: () => (transport.close(), server[Symbol.asyncDispose]()),
  };
}

Deno.test("a transport is a channel with its calls, and claims no state", async () => {
  await using it = await observed();
  assert.equal(it.channel().lastCallStartedAt, 0);
  const startedAt = Date.now();
  assert.equal((await it.client.unary({ text: "a" })).text, "a");
  await assert.rejects(it.client.unary({ failCode: Code.NotFound }), { code: Code.NotFound });
  const trailers = [];
  const options = {
    headers: { "x-echo": "b" },
    onTrailer: (got) => trailers.push(got.get("x-echo-trailer")),
  };
  assert.equal((await collect(it.client.serverStream({ count: 2 }, options))).length, 2);
  await assert.rejects(collect(it.client.serverStream({ count: 2, failCode: Code.Aborted })));
  const channel = it.channel();
  assert.deepEqual([callsOf(channel), trailers], [[4, 2, 2], ["b"]]);
  assert.deepEqual([channel.state, channel.subchannelIds, channel.socketIds], [undefined, [], []]);
  assert(channel.lastCallStartedAt >= startedAt);
  assert.equal(traceOf(channel), "Channel created");
});

Deno.test("client and bidi streams count too", async () => {
  await using server = await serveEcho();
  const sessionManager = new Http2SessionManager(server.url);
  const transport = observeTransport(createGrpcTransport({ baseUrl: server.url, sessionManager }), {
    target: "native",
  });
  const client = createClient(Echo, transport);
  await client.clientStream(streamOf({}, {}));
  await assert.rejects(collect(client.bidi(streamOf({}, { failCode: Code.NotFound }))));
  assert.deepEqual(callsOf(channelTo("native")), [2, 1, 1]);
  transport.close();
  sessionManager.abort();
});

Deno.test("a stream that nobody reads ends by its signal, its deadline, a break or being dropped", async () => {
  await using it = await observed();
  const failed = (count) =>
    eventually(() => assert.deepEqual(callsOf(it.channel()), [count, 0, count]));
  const abort = new AbortController();
  const held = [await hangingStream(it.client, { signal: abort.signal })];
  assert.deepEqual(callsOf(it.channel()), [1, 0, 0]);
  abort.abort();
  await failed(1);
  held.push(await hangingStream(it.client, { timeoutMs: 200 }).catch(() => {}));
  await failed(2);
  assert.match(traceOf(it.channel()), /DEADLINE_EXCEEDED/);
  await (async () => {
    for await (const _ of it.client.serverStream({ count: 1, hang: true })) break;
    await hangingStream(it.client);
  })();
  await eventually(() => (collectGarbage(), assert.deepEqual(callsOf(it.channel()), [4, 0, 4])));
});

Deno.test("the trace has a run of one failure once, and its end", async () => {
  await using it = await observed();
  for (let call = 0; call < 40; call++) {
    await assert.rejects(it.client.unary({ failCode: Code.Unavailable, text: "down" }));
  }
  await it.client.unary({});
  await it.client.unary({});
  assert.deepEqual(it.channel().trace.events.slice(1).map((e) => [e.severity, e.description]), [
    ["error", "test.v1.Echo/Unary failed with UNAVAILABLE: down"],
    ["info", "test.v1.Echo/Unary succeeded"],
  ]);
});

Deno.test("a closed channel leaves the registry and its transport works on", async () => {
  await using it = await observed();
  it.transport.close();
  assert.equal(it.channel(), undefined);
  assert.equal((await it.client.unary({ text: "a" })).text, "a");
});

Deno.test("a dropped channel leaves the registry", async () => {
  await using server = await serveEcho();
  const transport = createConnectTransport({ baseUrl: server.url });
  await (() => createClient(Echo, observeTransport(transport, { target: "dropped" })).unary({}))();
  await eventually(() => (collectGarbage(), assert.equal(channelTo("dropped"), undefined)));
});

Deno.test("a password shows in no target, and in no error that quotes the URL", async () => {
  await using server = await serveEcho();
  const baseUrl = server.url.replace("//", "//ann:hunter2@");
  const transport = observeTransport(createConnectTransport({ baseUrl }), { target: baseUrl });
  await createClient(Echo, transport).unary({ failCode: Code.Internal, text: baseUrl }).catch(
    () => {},
  );
  assert.match(traceOf(channelTo(server.url)), /failed/);
  assert.doesNotMatch(JSON.stringify(snapshot()), /hunter2/);
  transport.close();

  const shown = (target) => {
    const each = observeTransport(transport, { target });
    const { target: result } = snapshot().channels.at(-1);
    each.close();
    return result;
  };
  const scheme = fc.constantFrom("https://", "dns:///", "");
  const password = fc.string({ unit: fc.constantFrom(..."a1@:/?#% \n") });
  fc.assert(
    fc.property(scheme, password, (scheme, password) => {
      assert.equal(shown(`${scheme}ann:x${password}@host:1/path`), `${scheme}host:1/path`);
    }),
    { seed: 3 },
  );
  for (const plain of ["unix:@abstract", "https://host/@scope", "[::1]:50051"]) {
    assert.equal(shown(plain), plain);
  }
});

Deno.test("a missing transport or target is refused", () => {
  assert.throws(() => observeTransport({}, { target: "a" }), /takes a Connect transport/);
  assert.throws(() => observeTransport({ unary() {}, stream() {} }), /target must be/);
});
