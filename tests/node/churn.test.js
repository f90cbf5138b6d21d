import { createClient } from "@connectrpc/connect";
import { snapshot } from "connect-admin";
import { openChannel } from "connect-admin/node";
import fc from "fast-check";
import assert from "node:assert/strict";
import * as net from "node:net";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { everyProtocol, hangingStream, serveEcho } from "../support/served.js";
import { collect, streamOf } from "../support/streams.js";

alsoOnNode(import.meta);

const visitCount = 100;
const flood = { count: 1000, text: "a".repeat(900) };
const calls = [
  (client) => client.unary({}),
  (client) => client.unary({ failCode: 9 }),
  (client) => client.unary({ hang: true }, { timeoutMs: 5 }),
  (client) => client.unary({ hang: true }, { signal: AbortSignal.abort() }),
  (client) => collect(client.serverStream({ count: 3 })),
  (client) => client.clientStream(streamOf({}, { failCode: 3 }, {})),
  (client) => hangingStream(client),
  (client) => client.serverStream(flood)[Symbol.asyncIterator]().next(),
];
const openings = [
  "",
  "PRI",
  "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0",
  "POST /test.v1.Echo/Unary HTTP/1.1\r\nhost: a\r\ncontent-type: application/json\r\n" +
  "content-length: 9\r\n\r\n{",
];

function rudeClient(port, text, how) {
  const socket = net.connect(port, "127.0.0.1").on("error", () => {}).resume();
  socket.on("connect", () => socket.write(text, () => setTimeout(() => socket[how]())));
  return new Promise((resolve) => socket.on("close", resolve));
}

Deno.test("cancels, resets and clients that leave or never read leave nothing behind", async () => {
  await using server = await serveEcho({ maxConcurrentCalls: 50 });
  const visits = fc.record({
    options: fc.constantFrom(...everyProtocol),
    picked: fc.array(fc.constantFrom(...calls), { minLength: 1, maxLength: 4 }),
    waits: fc.boolean(),
    text: fc.constantFrom(...openings),
    how: fc.constantFrom("end", "destroy", "resetAndDestroy"),
  });
  const left = fc.sample(visits, { seed: 3, numRuns: visitCount });
  await Promise.all([1, 2, 3, 4].map(async () => {
    while (left.length > 0) {
      const { options, picked, waits, text, how } = left.pop();
      const channel = openChannel({ ...options, baseUrl: server.url });
      const made = picked.map((call) => call(createClient(Echo, channel)).catch(() => {}));
      await (waits ? Promise.all(made) : Promise.race(made));
      await Promise.all([channel.close(), rudeClient(server.port, text, how), ...made]);
    }
  }));
  await eventually(() => {
    const { servers: [counts], channels, subchannels, sockets } = snapshot();
    assert.deepEqual([channels, subchannels, sockets.length], [[], [], 1]);
    assert(counts.callsSucceeded > 0 && counts.callsFailed > 0);
    assert.equal(counts.callsStarted, counts.callsSucceeded + counts.callsFailed);
  });
  // Every place under the limit is free again.
  const client = server.client();
  await Promise.all(Array.from({ length: 50 }, () => hangingStream(client)));
});
