import { createClient } from "@connectrpc/connect";
import { openChannel } from "connect-admin/node";
import assert from "node:assert/strict";
import { createServer } from "node:http";
import { launchChromium } from "../support/browser.js";
import { bundleForWeb } from "../support/bundle.js";
import { Echo } from "../support/echo.js";
import { listen } from "../support/node-server.js";
import { startOn } from "../support/program.js";
import { serveEcho } from "../support/served.js";
import { needs } from "../support/tools.js";
import { postJson } from "../support/transports.js";
import { assertChain, remote, startTracing, traceparent } from "./tracing.js";

/** `spanOf(scope, parent)` waits for the span of that instrumentation that has that parent's id. */
async function startInstrumented() {
  const program = await startOn("node", new URL("./instrumented-program.js", import.meta.url));
  const [, grpcJs, ours] = await program.waitFor(/grpc-js: (\S+) ours: (\S+) ready/);
  async function spanOf(scope, parent) {
    const end = parent ? `,"parent":"${parent}"` : "";
    const line = new RegExp(`{"scope":"${scope}","traceId":"\\w+","spanId":"\\w+"${end}}`);
    return JSON.parse(await program.waitFor(line, 30_000));
  }
  return { ...program, grpcJs, ours, spanOf };
}

Deno.test(
  "one trace runs from a page on another origin, through serve and openChannel, into grpc-js",
  needs("chromium", "node"),
  async () => {
    using tracing = startTracing();
    await using backend = await startInstrumented();
    using channel = openChannel({ baseUrl: backend.grpcJs });
    await using site = await listen(createServer((_, response) => response.end("a page")));
    await using server = await serveEcho({
      cors: { origins: [site.url] },
      impl: { unary: (request) => createClient(Echo, channel).unary(request) },
    });
    await using browser = await launchChromium();
    const page = await browser.newPage();
    await page.goto(site.url);
    const path = await bundleForWeb(new URL("./page.js", import.meta.url));
    await page.addScriptTag({ path, type: "module" });
    await page.waitForFunction("globalThis.callEcho");

    const headers = { traceparent, tracestate: "vendor=7", baggage: "tenant=acme" };
    for (const protocol of ["connect", "grpc-web"]) {
      tracing.reset();
      const options = { protocol, baseUrl: server.url, headers };
      const answer = await page.evaluate((options) => globalThis.callEcho(options), options);
      assert.equal(answer, "vendor 7, tenant acme");
      const spans = await Promise.all(
        ["Recv", "Sent", "Attempt"].map((prefix) => tracing.one(`${prefix}.test.v1.Echo.Unary`)),
      );
      assertChain(remote, ...spans);
      const attemptId = spans[2].spanContext().spanId;
      const last = await backend.spanOf("@opentelemetry/instrumentation-grpc", attemptId);
      assert.equal(last.traceId, remote.traceId);
    }
  },
);

Deno.test("a call's span nests in HTTP instrumentation's span", needs("node"), async () => {
  await using program = await startInstrumented();
  for (const [headers, parent] of [[{ traceparent }, remote.spanId], [{}, undefined]]) {
    await postJson(`${program.ours}/test.v1.Echo/Unary`, {}, headers);
    const request = await program.spanOf("@opentelemetry/instrumentation-http", parent);
    assert.equal((await program.spanOf("connect-admin", request.spanId)).traceId, request.traceId);
  }
});
