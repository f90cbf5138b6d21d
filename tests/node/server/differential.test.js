import { Code } from "@connectrpc/connect";
import assert from "node:assert/strict";
import { alsoOnNode } from "../../support/also-on-node.js";
import { compareWithStock } from "../../support/random-calls.js";
import { serveEcho } from "../../support/served.js";

alsoOnNode(import.meta);

/** Each takes away one deliberate difference from what `serve` did, and says if it was there. */
const differences = {
  "an immediate gRPC error is Trailers-Only"(ours, stock, { protocol, metadata }) {
    if (ours.headers?.["grpc-status"] === undefined) return false;
    assert.equal(protocol, "grpc");
    assert(!metadata || ours.headers["x-echo"] === undefined, "the handler set a header");
    assert.deepEqual(ours.trailers ?? {}, {});
    const isTrailer = ([name]) => name in stock.trailers;
    const fields = Object.entries(ours.headers);
    ours.trailers = Object.fromEntries(fields.filter(isTrailer));
    ours.headers = Object.fromEntries(fields.filter((field) => !isTrailer(field)));
    return true;
  },
  "a streamed response tells proxies not to buffer"(ours, _stock, { protocol, method }) {
    if (ours.headers?.["x-accel-buffering"] === undefined) return false;
    assert(protocol !== "grpc" && /ServerStream|Bidi/.test(method));
    return delete ours.headers["x-accel-buffering"];
  },
  "a caller that hangs up on HTTP/1.1 has cancelled"(ours, stock, { fault }) {
    if (fault !== "cancel" || ours.handler.reason === stock.handler.reason) return false;
    assert.equal(ours.handler.reason, Code.Canceled);
    stock.handler.reason = Code.Canceled;
    return true;
  },
};

/** How HTTP/1.1 marks the end of a body is the runtime's choice, and no client can tell. */
function dropFraming(side) {
  const { headers = {}, trailers } = side;
  for (const name of ["transfer-encoding", "keep-alive"]) delete headers[name];
  if (headers["content-length"] === "0") delete headers["content-length"];
  if (Object.keys(trailers ?? {}).length === 0) delete side.trailers;
}

for (const [httpVersion, numRuns] of [["2", 300], ["1.1", 150]]) {
  Deno.test(`on HTTP/${httpVersion}, serve differs from connectNodeAdapter only where it means to`, async () => {
    const found = new Set();
    await compareWithStock({
      httpVersion,
      numRuns,
      start: (interceptors) => serveEcho({ interceptors }),
      compare(ours, stock, call) {
        for (const [name, remove] of Object.entries(differences)) {
          if (remove(ours, stock, call)) found.add(name);
        }
        for (const side of [ours, stock]) dropFraming(side);
        assert.deepEqual(ours, stock);
      },
    });
    assert.deepEqual(
      [...found].sort(),
      Object.keys(differences).slice(0, httpVersion === "2" ? 2 : 3).sort(),
    );
  });
}
