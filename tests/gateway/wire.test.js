import { Code, ConnectError } from "@connectrpc/connect";
import { compressionGzip } from "@connectrpc/connect-node";
import fc from "fast-check";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import * as http2 from "node:http2";
import { gunzipSync, gzipSync } from "node:zlib";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { frame, transportFor } from "../support/transports.js";
import { connectBackend, mirrorBackend, rawBackend, respond } from "./backends.js";
import { call, open, read, startGateway } from "./front.js";

alsoOnNode(import.meta);

const text = { "content-type": "application/grpc-web-text" };

/** Cuts bytes into pieces whose sizes repeat `sizes`. */
function* cut(bytes, sizes) {
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    yield bytes.subarray(at, at += sizes[turn % sizes.length]);
  }
}

/** The answer to one call, from a backend that does `onStream`. */
async function callThrough(onStream, request, options) {
  await using server = await rawBackend(onStream);
  await using front = await startGateway({ backend: server.backend, ...options });
  return { ...await call(front, request), seen: server.seen };
}

/** Starts a native call with Node's own client. */
function nativeCall(front, headers, options) {
  const session = http2.connect(front.url).on("error", () => {});
  const head = { ":method": "POST", ":path": "/a.B/C", "content-type": "application/grpc" };
  return session.request({ ...head, ...headers }, options)
    .on("error", () => {}).on("close", () => session.close());
}

Deno.test("messages survive being split anywhere, in binary and in text", async () => {
  await using server = await mirrorBackend();
  await using front = await startGateway({ backend: server.backend });
  const messages = fc.array(fc.uint8Array({ maxLength: 30 }), { maxLength: 4 });
  const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });
  const property = fc.asyncProperty(messages, sizes, fc.boolean(), async (sent, sizes, inText) => {
    const request = open(front, { headers: inText ? text : {} });
    const answer = once(request, "response").then(([response]) => read(response));
    const frames = sent.map((message) => frame(message));
    const body = inText
      ? Buffer.from(frames.map((each) => each.toString("base64")).join(""))
      : Buffer.concat(frames);
    for (const piece of cut(body, sizes)) await new Promise((done) => request.write(piece, done));
    request.end();
    const { code, messages } = await answer;
    assert.deepEqual([code, messages], [0, sent.map((message) => Buffer.from(message))]);
  });
  await fc.assert(property, { seed: 6, numRuns: 40 });
});

Deno.test("a binary request may ask for a text answer, and the codec is kept", async () => {
  const headers = { "content-type": "application/grpc-web+json", accept: text["content-type"] };
  const mirror = (stream) => stream.pipe(respond(stream));
  const answer = await callThrough(mirror, { headers, body: frame("{}") });
  assert.equal(answer.seen[0]["content-type"], "application/grpc+json");
  assert.equal(answer.headers["content-type"], "application/grpc-web-text+json");
  assert.deepEqual(answer.messages, [Buffer.from("{}")]);
});

Deno.test("metadata and the deadline pass, and hop-by-hop headers do not", async () => {
  const passing = { "authorization": "Bearer t", "grpc-timeout": "5M", "cookie": "a=1" };
  const hop = { "keep-alive": "5", "proxy-authorization": "x", "x-named": "x", "upgrade": "x" };
  const headers = { ...passing, ...hop, "connection": "X-Named", "x-forwarded-for": "earlier" };
  const answer = await callThrough((stream) => {
    const head = { "x-a": "1", "set-cookie": ["a=1", "b=2"], "proxy-authenticate": "x" };
    respond(stream, { ...head, "access-control-allow-origin": "*" }).end();
  }, { headers });
  const seen = Object.entries(answer.seen[0]).filter(([name]) => !name.startsWith(":"));
  assert.deepEqual(Object.fromEntries(seen), {
    ...passing,
    "content-type": "application/grpc+proto",
    "te": "trailers",
    "x-forwarded-for": "earlier, 127.0.0.1",
  });
  assert.deepEqual([answer.headers["x-a"], answer.headers["set-cookie"]], ["1", ["a=1", "b=2"]]);
  assert.equal(answer.headers["proxy-authenticate"], undefined);
  assert.equal(answer.headers["access-control-allow-origin"], undefined);
});

Deno.test("repeated binary metadata reaches the backend as separate headers", async () => {
  let values;
  await callThrough((stream, _headers, raw) => {
    values = raw.filter((_, at) => raw[at - 1] === "x-bin");
    respond(stream).end();
  }, { headers: { "x-bin": ["AA", "AQ=="] } });
  assert.deepEqual(values, ["AA", "AQ=="]);
});

Deno.test("error details and compression pass", async () => {
  await using server = await connectBackend({ compressMinBytes: 0 });
  await using front = await startGateway({ backend: server.backend });
  using transport = transportFor("grpc-web", front.url, {
    http2: true,
    sendCompression: compressionGzip,
    acceptCompression: [compressionGzip],
    compressMinBytes: 0,
  });
  const error = await transport.client(Echo).unary({ failCode: Code.Aborted }).catch((e) => e);
  assert.equal(ConnectError.from(error).findDetails(Echo.method.unary.output)[0].text, "detail");

  const message = Buffer.from("\n\x02hi");
  const answer = await call(front, {
    headers: { "grpc-encoding": "gzip", "grpc-accept-encoding": "gzip" },
    body: frame(gzipSync(message), 1),
  });
  assert.equal(answer.headers["grpc-encoding"], "gzip");
  assert.deepEqual(gunzipSync(answer.messages[0]), message);
});

Deno.test("a trailers-only error arrives once, and its cookie stays out of the body", async () => {
  const trailers = { "grpc-status": "16", "grpc-message": "log%20in", "set-cookie": "id=" };
  await using server = await rawBackend((stream) =>
    stream.respond({ "content-type": "application/grpc", ...trailers }, { endStream: true })
  );
  await using front = await startGateway({ backend: server.backend });
  const answer = await call(front);
  assert.deepEqual([answer.code, answer.message], [Code.Unauthenticated, "log in"]);
  assert.equal(answer.headers["grpc-status"], undefined);
  assert.deepEqual([answer.headers["set-cookie"], answer.trailers["set-cookie"]], [
    ["id="],
    undefined,
  ]);

  const [headers, flags] = await once(nativeCall(front).end(frame()).resume(), "response");
  assert.equal(headers["grpc-status"], "16");
  assert(flags & http2.constants.NGHTTP2_FLAG_END_STREAM);
});

const grpcHead = { "content-type": "application/grpc" };
const reset = (code) => (stream) => stream.close(http2.constants[`NGHTTP2_${code}`]);
const plain = (headers, body = "<html>") => (stream) => {
  stream.respond(headers);
  stream.end(body);
};
const faults = {
  "no trailers": [Code.Internal, /no grpc-status/, plain(grpcHead, frame())],
  "no status in the trailers": [
    Code.Internal,
    /no grpc-status/,
    (s) => respond(s, {}, { a: 1 }).end(),
  ],
  "headers alone": [
    Code.Internal,
    /no grpc-status/,
    (s) => s.respond(grpcHead, { endStream: true }),
  ],
  "a status that comes too early": [
    Code.Internal,
    /no grpc-status/,
    plain({ ...grpcHead, "grpc-status": 0 }, frame()),
  ],
  "HTTP 503": [Code.Unavailable, /HTTP 503/, plain({ ":status": 503 })],
  "HTTP 404": [Code.Unimplemented, /HTTP 404/, plain({ ":status": 404 })],
  "a web page": [Code.Unknown, /text\/html/, plain({ "content-type": "text/html" })],
  "a reset": [Code.ResourceExhausted, /reset/, reset("ENHANCE_YOUR_CALM")],
  "a cancel": [Code.Canceled, /reset/, reset("CANCEL")],
  "endless refusals": [Code.Unavailable, /reset/, reset("REFUSED_STREAM")],
  "half a message": [Code.Internal, /inside a message/, (s) => respond(s).end(frame("ab", 0, 9))],
  "forged trailers": [Code.Internal, /flags/, (s) => respond(s).end(frame("grpc-status:0", 0x80))],
};

for (const [name, [code, message, onStream]] of Object.entries(faults)) {
  Deno.test(`a backend that answers with ${name} gives an error`, async () => {
    const answer = await callThrough(onStream);
    assert.equal(answer.code, code, answer.message);
    assert.match(answer.message, message);
  });
}

Deno.test("a backend that dies inside a message leaves whole messages and a status", async () => {
  const sent = Buffer.concat([frame("whole"), frame("half", 0, 9)]);
  await using server = await rawBackend((stream) => respond(stream).write(sent));
  await using front = await startGateway({ backend: server.backend });
  const [response] = await once(open(front).end(frame()), "response");
  await once(response, "readable");
  await server[Symbol.asyncDispose]();
  const { code, messages } = await read(response);
  assert.deepEqual([code, messages], [Code.Unavailable, [Buffer.from("whole")]]);
});

Deno.test("a malformed request fails with its cause", async () => {
  await using server = await mirrorBackend();
  await using front = await startGateway({ backend: server.backend });
  for (
    const [request, cause] of [
      [{ headers: text, body: "AAAA*" }, /invalid base64/],
      [{ headers: text, body: "AAAAAAA" }, /cut off/],
      [{ body: frame("ab", 0, 9) }, /inside a message/],
      [{ body: '{"text":"json"}' }, /unknown flags/],
    ]
  ) {
    const { code, message } = await call(front, request);
    assert.equal(code, Code.InvalidArgument);
    assert.match(message, cause);
  }
});

Deno.test("each message is limited in size, as soon as its length is known", async () => {
  await using server = await mirrorBackend();
  const limits = { maxRequestMessageBytes: 20, maxResponseMessageBytes: 10 };
  await using front = await startGateway({ backend: server.backend, ...limits });
  const body = (...sizes) => Buffer.concat(sizes.map((size) => frame(Buffer.alloc(size))));
  assert.equal((await call(front, { body: body(10, 10, 10) })).code, 0);

  const back = await call(front, { body: body(10, 11) });
  assert.deepEqual([back.code, back.messages.length], [Code.ResourceExhausted, 1]);
  assert.match(back.message, /11 bytes .* maxResponseMessageBytes of 10/);

  const unfinished = open(front);
  unfinished.write(frame([], 0, 21));
  const forth = await read((await once(unfinished, "response"))[0]);
  assert.equal(forth.code, Code.ResourceExhausted);
  assert.match(forth.message, /21 bytes .* maxRequestMessageBytes of 20/);
});

Deno.test("the limit is 4 MiB by default", async () => {
  await using server = await rawBackend((stream) => {
    stream.toArray().then((chunks) => respond(stream).end(Buffer.concat(chunks)), () => {});
  });
  await using front = await startGateway({ backend: server.backend });
  const largest = Buffer.alloc(4 << 20, "message");
  assert((await call(front, { body: frame(largest) })).messages[0].equals(largest));
  const over = await call(front, { body: frame([], 0, largest.length + 1) });
  assert.equal(over.code, Code.ResourceExhausted);
});

Deno.test("the deadline holds against a backend that ignores it", async () => {
  const answer = await callThrough(() => {}, { headers: { "grpc-timeout": "20m" } });
  assert.equal(answer.code, Code.DeadlineExceeded);
});

Deno.test("a silent stream gets its headers, and outlives the connect timeout", async () => {
  const streams = [];
  await using server = await rawBackend((stream) => streams.push(respond(stream, { "x-a": "1" })));
  await using front = await startGateway({ backend: server.backend, connectTimeoutMs: 200 });
  // Too long for a timer, which would fire at once.
  const headers = { "grpc-timeout": "99999999H" };
  // A busy machine may need more than one try to connect in that time.
  const response = await eventually(async () => {
    const [response] = await once(open(front, { headers }).end(frame()), "response");
    assert.equal(response.headers["x-a"], "1");
    return response;
  });
  const later = await call(front, { headers: { "grpc-timeout": "300m" } });
  assert.equal(later.code, Code.DeadlineExceeded);
  streams[0].end(frame("at last"));
  assert.deepEqual((await read(response)).messages, [Buffer.from("at last")]);
});

Deno.test("a request that is cut off never looks complete to the backend", async () => {
  let backendStream, endedInOrder;
  await using server = await rawBackend((stream) => {
    backendStream = stream.resume().on("end", () => endedInOrder = !stream.closed);
  });
  await using front = await startGateway({ backend: server.backend });
  const abort = new AbortController();
  const native = nativeCall(front, {}, { signal: abort.signal });
  const callers = [
    [() => native, () => abort.abort()],
    [() => open(front), (request) => request.destroy()],
  ];
  for (const [start, leave] of callers) {
    backendStream = undefined;
    const request = start();
    request.write(frame("first"));
    await eventually(() => assert(backendStream.readableDidRead));
    leave(request);
    await eventually(() => assert(backendStream.destroyed));
    assert.equal(backendStream.rstCode, http2.constants.NGHTTP2_CANCEL);
    assert(!endedInOrder);
  }
});

const [floodCount, floodMessage] = [1024, frame(Buffer.alloc(1 << 16))];

/** Writes 64 MiB as fast as `stream` takes them. Gives a count of the messages that have left. */
function flood(stream) {
  let written = 0;
  (function write() {
    while (written++ < floodCount) {
      if (!stream.write(floodMessage)) return stream.once("drain", write);
    }
    stream.end();
  })();
  return () => Math.floor(stream.session.socket.bytesWritten / floodMessage.length);
}

/** Waits until ten other calls get through the gateway while the flood stands still, part way. */
async function assertHeldBack(front, sent) {
  await eventually(async () => {
    const before = sent();
    for (let turn = 0; turn < 10; turn++) assert.equal((await call(front)).code, 0);
    assert.equal(sent(), before);
  });
  assert(sent() < floodCount / 2, `${sent()} messages were sent`);
}

Deno.test("a caller that does not read holds its backend back, and loses nothing", async () => {
  let sent;
  await using server = await rawBackend((stream) => {
    if (sent) respond(stream).end();
    else sent = flood(respond(stream));
  });
  await using front = await startGateway({ backend: server.backend });
  const [response] = await once(open(front).end(frame()), "response");
  await assertHeldBack(front, sent);
  const { code, messages } = await read(response);
  assert.deepEqual([code, messages.length], [0, floodCount]);
});

// Deno's node:http2 takes every write at once, so there is no pressure to pass on.
const notOnDeno = { ignore: "Deno" in globalThis };

Deno.test("a backend that does not read holds its caller back", notOnDeno, async () => {
  let unread;
  await using server = await rawBackend((stream) => {
    if (unread) respond(stream).end();
    else unread = stream;
  });
  await using front = await startGateway({ backend: server.backend });
  const sent = flood(nativeCall(front));
  await eventually(() => assert(unread));
  await assertHeldBack(front, sent);
  let bytes = 0;
  await once(unread.on("data", (chunk) => bytes += chunk.length), "end");
  assert.equal(bytes, floodCount * floodMessage.length);
});
