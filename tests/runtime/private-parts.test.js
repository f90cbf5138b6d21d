/** Each test fails if the runtime moves the private part that src/runtime/node-internals.ts uses. */
import assert from "node:assert/strict";
import { once } from "node:events";
import * as http from "node:http";
import * as http2 from "node:http2";
import * as net from "node:net";
import * as tls from "node:tls";
import * as internals from "../../src/runtime/node-internals.ts";
import { alsoOnNode } from "../support/also-on-node.js";
import { createAuthority } from "../support/certificates.js";
import { listen } from "../support/node-server.js";
import { gate } from "../support/served.js";

alsoOnNode(import.meta, { newestDeno: true });

Deno.test("a session gives up its real socket", async () => {
  await using server = await listen(http2.createServer());
  const raw = net.connect(server.port, "127.0.0.1");
  const session = http2.connect(server.url, { createConnection: () => raw });
  await once(session, "connect");
  assert.equal(internals.socketBehind(session), raw);
  session.destroy();
});

Deno.test("a TLS socket leads to the TCP socket beneath it", async () => {
  await using server = await listen(tls.createServer(await (await createAuthority()).issue()));
  const accepted = once(server.server, "connection");
  net.connect(server.port, "127.0.0.1").on("error", () => {}).resume().end("no TLS at all\r\n");
  const [, secure] = await once(server.server, "tlsClientError");
  assert.equal(internals.socketBeneath(secure), (await accepted)[0]);
});

Deno.test("a socket remembers the options that were set through it", async () => {
  await using server = await listen(net.createServer());
  const socket = net.connect(server.port, "127.0.0.1");
  await once(socket, "connect");
  socket.setNoDelay(true).setKeepAlive(true, 1000);
  assert.deepEqual(internals.tcpOptionsOf(socket), { TCP_NODELAY: "1", SO_KEEPALIVE: "1" });
  socket.destroy();
});

Deno.test("a server that pretends to listen applies its timeouts, to bytes that were peeked at", async () => {
  const timeouts = { headersTimeout: 20, connectionsCheckingInterval: 10 };
  const inner = http.createServer(timeouts);
  internals.pretendToListen(inner);
  let peeked;
  await using front = await listen(
    net.createServer((socket) =>
      internals.peekAt(socket, (chunk) => {
        peeked = String(chunk);
        setTimeout(() => inner.emit("connection", socket));
        return true;
      })
    ),
  );
  const socket = net.connect(front.port, "127.0.0.1").on("error", () => {});
  socket.write("GET / HTTP/1.1\r\n");
  const [error] = await once(inner, "clientError");
  assert.deepEqual([peeked, error.code], ["GET / HTTP/1.1\r\n", "ERR_HTTP_REQUEST_TIMEOUT"]);
  socket.destroy();
  inner.close();
});

Deno.test("a stream tells of its peer's end while its data is unread, and not of a reset", async () => {
  await using server = await listen(http2.createServer((request, response) => {
    if (request.url === "/whole") return response.end("body");
    response.write("part", () => request.stream.destroy(new Error("cut")));
  }));
  const session = http2.connect(server.url);
  const ended = gate();
  internals.onPeerEnded(session.request({ ":path": "/whole" }).on("error", () => {}), ended.open);
  await ended;
  let wasTold = false;
  const cut = session.request({ ":path": "/cut" }).on("error", () => {}).resume();
  internals.onPeerEnded(cut, () => wasTold = true);
  await new Promise((resolve) => cut.on("close", resolve));
  assert.equal(wasTold, false);
  session.destroy();
});
