import fc from "fast-check";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { outcomeOfEnd } from "../../src/observe/outcome.ts";
import { Base64Decoder } from "../../src/protocol/base64-stream.ts";
import { FrameScanner } from "../../src/protocol/frames.ts";
import { cutAt, cuts } from "../support/chunks.js";
import { frame } from "../support/transports.js";

const seeded = { seed: 7, numRuns: 500 };

function decode(chunks) {
  const decoder = new Base64Decoder();
  const bytes = Buffer.concat(chunks.map((chunk) => decoder.push(Buffer.from(chunk))));
  decoder.end();
  return bytes;
}

Deno.test("base64 decodes the same however it is split and padded", () => {
  fc.assert(
    fc.property(fc.array(fc.uint8Array()), cuts, (parts, places) => {
      const text = Buffer.from(parts.map((part) => Buffer.from(part).toString("base64")).join(""));
      assert.deepEqual(decode(cutAt(text, places)), Buffer.concat(parts));
    }),
    seeded,
  );
});

Deno.test("base64 is refused exactly when it is malformed or cut off", () => {
  const valid = /^([A-Za-z0-9+/]{4}|[A-Za-z0-9+/]{3}=|[A-Za-z0-9+/]{2}==)*$/;
  const text = fc.string({ unit: fc.constantFrom(..."AAAAz9+/==-_ \né") });
  fc.assert(
    fc.property(text, cuts, (text, places) => {
      const run = () => decode(cutAt(Buffer.from(text), places));
      if (valid.test(text.replaceAll("\n", ""))) run();
      else assert.throws(run, /^ConnectError: \[invalid_argument\] invalid base64/);
    }),
    { ...seeded, numRuns: 3000 },
  );
  assert.throws(() => decode(["AAAA", "A!"]), /unexpected byte 0x21 at offset 5$/);
});

Deno.test("frames are found however they are split, and a cut-off one is told", () => {
  const frames = fc.array(fc.tuple(fc.nat(255), fc.uint8Array({ size: "medium" })));
  fc.assert(
    fc.property(frames, cuts, fc.nat(5), (sent, places, extra) => {
      const bytes = Buffer.concat([
        ...sent.map(([flags, payload]) => frame(payload, flags)),
        frame([1]).subarray(0, extra),
      ]);
      const seen = [];
      const scanner = new FrameScanner({
        frameStarts: (flags) => flags % 2 === 0,
        frameEnds: (flags, length, data) =>
          seen.push([flags, length, data && Uint8Array.from(data)]),
      });
      for (const chunk of cutAt(bytes, places)) scanner.push(chunk);
      const expected = sent.map((
        [flags, data],
      ) => [flags, data.length, flags % 2 ? undefined : data]);
      assert.deepEqual(seen, expected);
    }),
    seeded,
  );
});

Deno.test("a status is read from trailers whatever the other metadata says", () => {
  const decoys = fc.constantFrom("x-grpc-status: 3\r\n", "x: grpc-status: 4\r\n", "");
  const message = fc.string({ unit: "grapheme" });
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 16 }), message, decoys, (code, text, decoy) => {
      const lines = `${decoy}grpc-message: ${encodeURIComponent(text)}\r\ngrpc-status: ${code}\r\n`;
      assert.deepEqual(outcomeOfEnd("grpc-web", Buffer.from(lines)), [code, text]);
    }),
    seeded,
  );
});

Deno.test("bytes that hold no status are a failure, and never a throw", () => {
  const wire = fc.constantFrom("grpc-web", "connect-unary");
  const junk = fc.oneof(fc.uint8Array(), fc.json().map((text) => Buffer.from(text)));
  fc.assert(fc.property(wire, junk, (wire, bytes) => outcomeOfEnd(wire, bytes)[0] > 0), seeded);
});
