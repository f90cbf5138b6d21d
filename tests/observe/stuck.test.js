import { Code } from "@connectrpc/connect";
import { insight as pb } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { connect } from "node:net";
import { alsoOnNode } from "../support/also-on-node.js";
import { eventually } from "../support/eventually.js";
import { millis, servedEcho, serveWatched } from "../support/insight.js";
import { gate, hangingStream } from "../support/served.js";

alsoOnNode(import.meta);

Deno.test("a handler that runs on after its caller left is listed until it returns", async () => {
  const [started, released] = [gate(), gate()];
  await using server = await serveWatched({
    impl: {
      async cacheable() {
        started.open();
        await released;
        return {};
      },
    },
  });
  const abort = new AbortController();
  const cancelled = assert.rejects(server.client().cacheable({}, abort), { code: Code.Canceled });
  await started;
  abort.abort();
  await cancelled;
  await eventually(async () => {
    const insight = await server.read();
    assert.deepEqual(insight.stuck.map(({ stuck, code }) => [pb.Stuck[stuck], code]), [
      ["RUNNING_ON", "CANCELLED"],
    ]);
    const { runningOn, stats } = servedEcho(insight, "Cacheable");
    assert.deepEqual([runningOn, stats.inFlight], [1n, 0n]);
  });
  released.open();
  await eventually(async () => {
    const insight = await server.read();
    const { runningOn, lateHandlers, lastFailure } = servedEcho(insight, "Cacheable");
    assert.deepEqual([insight.stuck, runningOn, lateHandlers.count], [[], 0n, 1n]);
    assert(millis(lateHandlers.max) > millis(lastFailure.duration));
  });
});

Deno.test("a stream whose reader has stalled is stuck, and a quiet one is not", async () => {
  await using server = await serveWatched({
    impl: {
      async *serverStream({ hang }, { signal }) {
        yield {};
        if (hang) await new Promise((resolve) => signal.addEventListener("abort", resolve));
        else for (let n = 0; n < 200; n++) yield { text: "x".repeat(1 << 18) };
      },
    },
  });
  await hangingStream(server.client());
  const socket = connect(server.port, "127.0.0.1").on("error", () => {});
  socket.write(
    "POST /test.v1.Echo/ServerStream HTTP/1.1\r\nhost: localhost\r\n" +
      "content-type: application/grpc-web\r\ncontent-length: 5\r\n\r\n\0\0\0\0\0",
  );
  await eventually(async () => {
    const insight = await server.read();
    assert.deepEqual(insight.stuck.map(({ stuck, protocol }) => [pb.Stuck[stuck], protocol]), [
      ["READER_STALLED", "grpc-web"],
    ]);
    const { stalledReaders, stats } = servedEcho(insight, "ServerStream");
    assert.deepEqual([stalledReaders, stats.inFlight], [1n, 2n]);
  });
  socket.destroy();
});

Deno.test("open streams do not push a newer call out of the list of calls in flight", async () => {
  await using server = await serveWatched();
  const client = server.client();
  await Promise.all(Array.from({ length: 12 }, () => hangingStream(client)));
  client.unary({ hang: true }).catch(() => {});
  await eventually(async () => {
    const { inFlight } = await server.read({ maxInFlight: 6, appOnly: true });
    assert.equal(inFlight.length, 6);
    assert(inFlight.some(({ kind, side }) => kind === pb.Kind.UNARY && side === pb.Side.SERVER));
    assert.deepEqual(inFlight, inFlight.toSorted((a, b) => Number(a.id - b.id)));
  });
});
