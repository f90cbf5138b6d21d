import { createClient } from "@connectrpc/connect";
import { createGateway } from "connect-admin/gateway";
import { openChannel } from "connect-admin/node";
import assert from "node:assert/strict";
import { once } from "node:events";
import * as http from "node:http";
import * as http2 from "node:http2";
import * as net from "node:net";
import { call } from "../gateway/front.js";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { collectGarbage } from "../support/garbage.js";
import { listen } from "../support/node-server.js";
import { hangingStream, serveEcho } from "../support/served.js";

alsoOnNode(import.meta);

const connections = 5;

/** The newest may still be on a stack, or in a cache of the runtime's. */
function untilCollected(refs) {
  assert.equal(refs.length, connections);
  return eventually(() => {
    collectGarbage();
    assert(refs.filter((ref) => ref.deref()).length <= 1);
  }, 10_000);
}

function dialler(port, refs) {
  return () => {
    const socket = net.connect(port, "127.0.0.1");
    refs.push(new WeakRef(socket));
    return socket;
  };
}

async function visit(options) {
  const channel = openChannel(options);
  await hangingStream(createClient(Echo, channel));
  await channel.close();
}

Deno.test("a server keeps nothing of an HTTP/2 session that has closed", async () => {
  const refs = [];
  await using server = await serveEcho({
    contextValues: (request) => void refs.push(new WeakRef(request.stream.session)),
  });
  for (let turn = 0; turn < connections; turn++) await visit({ baseUrl: server.url });
  await untilCollected(refs);
});

Deno.test("a server keeps nothing of a response that ended, but was never read", async () => {
  const refs = [];
  await using server = await serveEcho({
    contextValues: (request) => void refs.push(new WeakRef(request.stream)),
  });
  for (let turn = 0; turn < connections; turn++) {
    // No window, so the response's end waits behind its message.
    const session = http2.connect(server.url, { settings: { initialWindowSize: 0 } });
    await once(session, "localSettings");
    const stream = session.request({ ":path": "/test.v1.Echo/Cacheable?encoding=json&message={}" });
    await once(stream.on("error", () => {}), "response");
    session.destroy();
  }
  await untilCollected(refs);
});

Deno.test("a closed channel keeps nothing of its connection", async () => {
  const refs = [];
  await using server = await serveEcho();
  const nodeOptions = { createConnection: dialler(server.port, refs) };
  // connect-node 2.1.2 starts its idle timer even for a dead session, which it holds until then.
  const options = { baseUrl: server.url, nodeOptions, idleConnectionTimeoutMs: 500 };
  for (let turn = 0; turn < connections; turn++) await visit(options);
  await untilCollected(refs);
});

Deno.test("a closed gateway keeps nothing of its connection", async () => {
  const refs = [];
  await using server = await serveEcho();
  async function relayOnce() {
    const gateway = createGateway({ backends: { "/": { connect: dialler(server.port, refs) } } });
    await using front = await listen(http.createServer(gateway));
    await call(front);
    await gateway.close();
  }
  for (let turn = 0; turn < connections; turn++) await relayOnce();
  await untilCollected(refs);
});
