import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { alsoOnNode } from "../../support/also-on-node.js";
import { gate, serveEcho } from "../../support/served.js";

alsoOnNode(import.meta);

Deno.test("small and large messages keep their order, and none waits for a later one", async () => {
  const sizes = [0, 10, 40_000, 10, 9000, 9000, 9000, 100_000, 100_000, 1];
  for (const channel of [{}, { httpVersion: "1.1", protocol: "grpc-web" }]) {
    const allRead = gate();
    await using server = await serveEcho({
      impl: {
        async *serverStream() {
          for (const size of sizes) yield { text: "x".repeat(size) };
          await allRead.opened;
        },
      },
    });
    const read = [];
    for await (const { text } of server.client(channel).serverStream({})) {
      if (read.push(text.length) === sizes.length) allRead.open();
    }
    assert.deepEqual(read, sizes);
  }
});

Deno.test("messages that are made without a pause share a chunk of HTTP/1.1", async () => {
  await using server = await serveEcho({
    impl: {
      async *serverStream() {
        for (let count = 0; count < 100; count++) yield {};
      },
    },
  });
  const socket = connect(server.port, "127.0.0.1").setEncoding("latin1");
  socket.write(
    "POST /test.v1.Echo/ServerStream HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n" +
      "content-type: application/grpc-web\r\ncontent-length: 5\r\n\r\n\0\0\0\0\0",
  );
  let response = "";
  await once(socket.on("data", (text) => response += text), "close");
  assert(response.includes("\0".repeat(5 * 100)), JSON.stringify(response));
});
