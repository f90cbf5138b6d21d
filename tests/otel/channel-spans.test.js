import { createClient } from "@connectrpc/connect";
import { createGrpcJsTransport } from "connect-admin/grpc-js";
import assert from "node:assert/strict";
import { Echo } from "../support/echo.js";
import { everyProtocol, serveEcho } from "../support/served.js";
import { collect } from "../support/streams.js";
import { assertChain, eventsOf, startTracing } from "./tracing.js";

/** Makes a unary and a streamed call, and gives the attempt's and the server's span of each. */
async function spanPairs(tracing, client) {
  tracing.reset();
  await client.unary({ text: "hi" });
  await collect(client.serverStream({ text: "hi", count: 2 }));
  const pairOf = async (kind) => [
    await tracing.one(`Attempt.test.v1.Echo.${kind}`),
    await tracing.one(`Recv.test.v1.Echo.${kind}`),
  ];
  return [await pairOf("Unary"), await pairOf("ServerStream")];
}

Deno.test("an attempt of openChannel has the messages that its server saw", async () => {
  using tracing = startTracing();
  await using server = await serveEcho();
  for (const options of everyProtocol) {
    for (const [attempt, served] of await spanPairs(tracing, server.client(options))) {
      assert.equal(eventsOf(attempt, "Outbound message").length, 1);
      assert.notEqual(eventsOf(attempt, "Inbound message").length, 0);
      assert.deepEqual(eventsOf(attempt, "Outbound message"), eventsOf(served, "Inbound message"));
      assert.deepEqual(eventsOf(attempt, "Inbound message"), eventsOf(served, "Outbound message"));
    }
  }
});

Deno.test("a call through grpc-js passes its trace on", async () => {
  using tracing = startTracing();
  await using server = await serveEcho();
  using transport = createGrpcJsTransport({ target: `ipv4:127.0.0.1:${server.port}` });
  for (const [attempt, served] of await spanPairs(tracing, createClient(Echo, transport))) {
    assertChain(attempt, served);
  }
});
