import { Code } from "@connectrpc/connect";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import * as http2 from "node:http2";
import { gzipSync } from "node:zlib";
import { serveEcho } from "../support/served.js";
import { frame } from "../support/transports.js";

Deno.test("a probe that inflates is refused, and watches have a cap", async () => {
  await using server = await serveEcho({ access: { token: "operator" } });
  const session = http2.connect(server.url);
  async function watch(body) {
    const headers = {
      ":method": "POST",
      ":path": "/grpc.health.v1.Health/Watch",
      "content-type": "application/grpc",
      "grpc-encoding": "gzip",
    };
    const [response] = await once(
      session.request(headers).on("error", () => {}).end(body).resume(),
      "response",
    );
    return response["grpc-status"];
  }
  const huge = Buffer.concat([Buffer.from([10, 0xa0, 0x8d, 6]), Buffer.alloc(100_000, "a")]);
  assert.equal(await watch(frame(gzipSync(huge), 1)), String(Code.ResourceExhausted));
  const statuses = await Promise.all(Array.from({ length: 5002 }, () => watch(frame())));
  assert.deepEqual(statuses.filter(Boolean), ["8", "8"]);
  session.destroy();
});
