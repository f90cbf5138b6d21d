import { Code } from "@connectrpc/connect";
import { observeRouter, snapshot } from "connect-admin";
import { Health, health, InsightService } from "connect-admin/schemas";
import { createConnectRouter } from "@connectrpc/connect";
import assert from "node:assert/strict";
import { once } from "node:events";
import * as net from "node:net";
import { alsoOnNode } from "../../support/also-on-node.js";
import { createAuthority } from "../../support/certificates.js";
import { callsOf, channelTo, traceOf } from "../../support/entities.js";
import { eventually } from "../../support/eventually.js";
import { everyProtocol, gate, hangingStream, serveEcho } from "../../support/served.js";
import { collect } from "../../support/streams.js";

alsoOnNode(import.meta);

/** Keeps a channelz server in the registry after `serve` has let go of it. */
function keep(server) {
  const { close } = observeRouter(createConnectRouter(), { name: server.entity().name });
  return { [Symbol.dispose]: close };
}

Deno.test("calls in flight finish, whole, while new connections are refused", async () => {
  const released = gate();
  const text = "a".repeat(2_000_000);
  const impl = { unary: () => released.then(() => ({ text })) };
  await using server = await serveEcho({ impl, acceptCompression: [] });
  using _kept = keep(server);
  const calls = everyProtocol.toReversed().map((options) => server.client(options).unary({}));
  await eventually(() => assert.deepEqual(callsOf(server.entity()), [5, 0, 0]));
  const closed = server.close({ graceMs: Infinity });
  await eventually(() => assert.match(traceOf(channelTo(server.url)), /GOAWAY with NO_ERROR/));
  await assert.rejects(server.client().unary({}), { code: Code.Unavailable });
  assert.deepEqual(server.entity().listenSockets, []);
  released.open();
  for (const reply of await Promise.all(calls)) assert.equal(reply.text.length, text.length);
  await closed;
  assert.match(traceOf(server.entity()), /Draining: .*in flight: 5\nSent GOAWAY.*3\)\nClosed$/);
});

Deno.test("the rest are cancelled when the grace ends, and a second close can end it", async () => {
  const signals = [];
  const impl = {
    async *serverStream(_, { signal }) {
      signals.push(signal);
      yield {};
      await new Promise(() => {});
    },
  };
  await using server = await serveEcho({ impl });
  using _kept = keep(server);
  const streams = await Promise.all(everyProtocol.map((it) => hangingStream(server.client(it))));
  const failures = streams.map((stream) => assert.rejects(stream.next()));
  server.close({ graceMs: Infinity });
  await server.close({ graceMs: 10 });
  await server.closed;
  await Promise.all(failures);
  await eventually(() => assert.deepEqual(signals.map((it) => it.aborted), Array(5).fill(true)));
  assert.deepEqual(callsOf(server.entity()), [5, 0, 5]);
  assert.match(traceOf(server.entity()), /The grace is over.*in flight: 5/);
});

Deno.test("health turns NOT_SERVING, and open watches don't hold the server", async () => {
  await using server = await serveEcho();
  const { SERVING, NOT_SERVING } = health.HealthCheckResponse_ServingStatus;
  const watches = everyProtocol.map((it) => collect(server.client(it, Health).watch({})));
  const insight = collect(server.client({}, InsightService).watchInsight({})).catch(() => {});
  await eventually(() =>
    assert.equal(server.entity().sockets.filter((it) => it.messagesSent).length, 6)
  );
  await server.close({ graceMs: Infinity });
  for (const seen of await Promise.all(watches)) {
    assert.deepEqual(seen.map(({ status }) => status), [SERVING, NOT_SERVING]);
  }
  await insight;
});

Deno.test("idle, silent and deaf connections don't hold the server", async () => {
  const { issue } = await createAuthority();
  await using server = await serveEcho({ listen: [{ port: 0 }, { port: 0, tls: await issue() }] });
  for (const options of everyProtocol) await server.client(options).unary({});
  const openings = [
    [0, ""],
    [0, "PR"],
    [0, "POST /half"],
    [0, "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0"],
    [1, ""],
  ];
  const sockets = await Promise.all(openings.map(async ([listener, text]) => {
    const socket = net.connect({ ...server.addresses[listener], allowHalfOpen: true });
    await once(socket.on("error", () => {}), "connect");
    socket.write(text);
    return socket;
  }));
  await eventually(() => assert.equal(server.entity().sockets.length, 9));
  await server.close({ graceMs: Infinity });
  for (const socket of sockets) socket.destroy();
  await eventually(() => assert.deepEqual([snapshot().servers, snapshot().sockets], [[], []]));
});

Deno.test("a mistaken grace is refused, and the server stays up", async () => {
  await using server = await serveEcho();
  assert.throws(() => server.close({ graceMs: -1 }), /graceMs must be/);
  await server.client().unary({});
});
