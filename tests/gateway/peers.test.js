import { Code, encodeBinaryHeader } from "@connectrpc/connect";
import { inProcessBackend } from "connect-admin/grpc-js";
import assert from "node:assert/strict";
import { once } from "node:events";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { collect } from "../support/streams.js";
import { needs } from "../support/tools.js";
import { transportFor } from "../support/transports.js";
import { connectBackend, grpcJsBackend, grpcJsEcho, pythonBackend } from "./backends.js";
import { call, startGateway } from "./front.js";

alsoOnNode(import.meta);

function inProcess() {
  const made = grpcJsEcho();
  return { ...made, backend: inProcessBackend(made.server) };
}

const servers = [
  ["a grpc-js server", {}, grpcJsBackend],
  ["a grpc-js server in this process", {}, inProcess],
  ["a Python server", needs("python3-grpcio"), pythonBackend],
  ["our own server", {}, connectBackend],
];

const callers = [
  ["gRPC-Web", "grpc-web", {}],
  ["gRPC-Web text", "grpc-web-text", {}],
  ["gRPC-Web on HTTP/2", "grpc-web", { http2: true }],
  ["native gRPC", "grpc", {}],
];

/** Each takes a client, a wait for a line of the server's log, and a text that is its own. */
const behaviours = {
  async "metadata passes both ways"(client) {
    const binary = encodeBinaryHeader(new Uint8Array([0, 255, 10]));
    let header, trailer;
    const { text } = await client.unary({ text: "héllo" }, {
      headers: { "x-echo": "a b", "x-echo-bin": binary },
      onHeader: (value) => header = value,
      onTrailer: (value) => trailer = value,
    });
    assert.equal(text, "héllo");
    assert.deepEqual([header.get("x-echo"), header.get("x-echo-bin")], ["a b", binary]);
    assert.equal(trailer.get("x-echo-trailer"), "a b");
    assert.equal(trailer.get("x-echo-trailer-bin"), binary);
  },
  async "large messages arrive whole and in order"(client) {
    const text = "0123456789".repeat(10_000);
    const replies = await collect(client.serverStream({ text, count: 3 }));
    assert.deepEqual(replies.map((each) => each.text === text && each.index), [0, 1, 2]);
  },
  async "an empty stream succeeds"(client) {
    assert.deepEqual(await collect(client.serverStream({})), []);
  },
  async "an error keeps its code, message and metadata"(client) {
    const error = await client.unary({ text: "50% ☂", failCode: Code.NotFound }).catch((e) => e);
    assert.deepEqual([error.code, error.rawMessage], [Code.NotFound, "50% ☂"]);
    assert.equal(error.metadata.get("x-error"), "yes");
  },
  async "an error follows the messages before it"(client) {
    const indexes = [];
    await assert.rejects(async () => {
      const request = { count: 2, failCode: Code.DataLoss };
      for await (const { index } of client.serverStream(request)) indexes.push(index);
    }, { code: Code.DataLoss });
    assert.deepEqual(indexes, [0, 1]);
  },
  async "a message arrives before its stream ends, and an abort cancels"(client, logs, text) {
    const abort = new AbortController();
    const stream = client.serverStream({ text, count: 1, hang: true }, { signal: abort.signal });
    const replies = stream[Symbol.asyncIterator]();
    assert.equal((await replies.next()).value.text, text);
    await logs(`hanging ${text}`);
    abort.abort();
    await assert.rejects(replies.next(), { code: Code.Canceled });
    await logs(`cancelled ${text}`);
  },
  async "an abort before the first message cancels"(client, logs, text) {
    const abort = new AbortController();
    const reply = client.unary({ text, hang: true }, { signal: abort.signal });
    await logs(`hanging ${text}`);
    abort.abort();
    await assert.rejects(reply, { code: Code.Canceled });
    await logs(`cancelled ${text}`);
  },
};

for (const [serverName, options, startServer] of servers) {
  Deno.test(`the gateway carries calls to ${serverName}`, options, async (t) => {
    await using server = await startServer();
    await using front = await startGateway({ backend: server.backend });
    const logs = (line) => eventually(() => assert(server.log().includes(`${line}\n`), line));

    for (const [callerName, protocol, options] of callers) {
      using transport = transportFor(protocol, front.url, options);
      for (const [behaviour, check] of Object.entries(behaviours)) {
        const name = `${callerName}: ${behaviour}`;
        await t.step(name, () => check(transport.client(Echo), logs, name));
      }
    }

    await t.step("a grpc-js client converses on a bidi stream", async () => {
      using client = grpcJsClient(Echo, `127.0.0.1:${front.port}`);
      const stream = client.bidi();
      for (const text of ["one", "two"]) {
        stream.write({ text });
        assert.equal((await once(stream, "data"))[0].text, text);
      }
      assert.equal((await once(stream.end(), "status"))[0].code, 0);
    });

    await t.step("an unknown method is unimplemented, and says so once", async () => {
      const { code, headers, messages } = await call(front, { path: "/test.v1.Echo/Missing" });
      assert.deepEqual([code, headers["grpc-status"], messages], [
        Code.Unimplemented,
        undefined,
        [],
      ]);
    });
  });
}
