import { createClient } from "@connectrpc/connect";
import { openChannel } from "connect-admin/node";
import assert from "node:assert/strict";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { gate, hangingStream, serveEcho } from "../support/served.js";

alsoOnNode(import.meta);

const rounds = 100;

// Without the guard, Node 20 writes to freed memory in each round, and soon dies of it.
// A Connect response ends with a DATA frame, and a gRPC response with trailers.
for (const protocol of ["connect", "grpc"]) {
  Deno.test(`${protocol}: a channel may be closed in the turn in which a response ends`, async () => {
    let mayAnswer;
    await using server = await serveEcho({ impl: { unary: () => mayAnswer.then(() => ({})) } });
    for (let round = 0; round < rounds; round++) {
      mayAnswer = gate();
      const channel = openChannel({ baseUrl: server.url, protocol });
      const client = createClient(Echo, channel);
      const answered = client.unary({});
      await eventually(() => assert.equal(server.entity().callsStarted, 2 * round + 1));
      await hangingStream(client);
      mayAnswer.open();
      await answered;
      await channel.close();
    }
    await eventually(() => {
      const { callsSucceeded, callsFailed } = server.entity();
      assert.deepEqual([callsSucceeded, callsFailed], [rounds, rounds]);
    });
  });
}
