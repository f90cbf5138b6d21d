import { Code } from "@connectrpc/connect";
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import * as http from "node:http";
import { launchChromium } from "../support/browser.js";
import { bundleForWeb } from "../support/bundle.js";
import { eventually } from "../support/eventually.js";
import { listen } from "../support/node-server.js";
import { needs } from "../support/tools.js";
import { grpcJsBackend, pythonBackend } from "./backends.js";
import { startGateway } from "./front.js";

const tools = needs("chromium", "python3-grpcio");

Deno.test("Google's client calls through the gateway from another origin", tools, async (t) => {
  const client = await bundleForWeb(new URL("../support/google-grpc-web.js", import.meta.url));
  await using site = await listen(http.createServer(({ url }, response) => {
    const isScript = url === "/client.js";
    response.setHeader("content-type", isScript ? "text/javascript" : "text/html");
    response.end(isScript ? readFileSync(client) : "<!doctype html><title>App</title>");
  }));
  await using grpcJs = await grpcJsBackend();
  await using python = await pythonBackend();
  await using front = await startGateway({
    backends: { "/js": grpcJs.backend, "/python": python.backend },
    cors: { origins: [site.url] },
  });
  await using browser = await launchChromium();
  const page = await browser.newPage();
  await page.goto(site.url);

  /** The values of a call's events, by name. */
  async function call(prefix, options) {
    const events = await page.evaluate(
      async (options) => (await import("/client.js")).googleCall(options),
      { url: front.url + prefix, format: "text", name: "unary", ...options },
    );
    const byName = { data: [], error: [], metadata: [], status: [], end: [] };
    for (const [name, value] of events) byName[name].push(value);
    return byName;
  }

  for (const [prefix, server] of [["/js", grpcJs], ["/python", python]]) {
    const logs = (line) => eventually(() => assert(server.log().includes(`${line}\n`), line));

    for (const format of ["text", "binary"]) {
      await t.step(`${prefix}, ${format}: a call carries metadata both ways`, async () => {
        const options = { format, request: { text: "hi" }, metadata: { "x-echo": "1" } };
        const { data, metadata, status } = await call(prefix, options);
        assert.deepEqual(data, [{ text: "hi", index: 0 }]);
        assert.equal(metadata[0]["x-echo"], "1");
        assert.deepEqual([status[0].code, status[0].metadata["x-echo-trailer"]], [0, "1"]);
      });

      await t.step(`${prefix}, ${format}: a trailers-only error arrives once`, async () => {
        for (const name of ["unary", "serverStream"]) {
          const request = { text: "no ☂", failCode: Code.NotFound };
          const { error, status } = await call(prefix, { format, name, request });
          assert.deepEqual(
            error.map(({ code, message, metadata }) => [code, message, metadata["x-error"]]),
            [[Code.NotFound, "no ☂", "yes"]],
          );
          assert.deepEqual(status.map(({ code }) => code), [Code.NotFound]);
        }
      });
    }

    await t.step(`${prefix}: a stream delivers every message, and ends`, async () => {
      const request = { text: "x".repeat(1000), count: 100 };
      const { data, error, end } = await call(prefix, { name: "serverStream", request });
      assert.deepEqual(data.map(({ index }) => index), [...Array(100).keys()]);
      assert.deepEqual([error.length, end.length], [0, 1]);
    });

    await t.step(`${prefix}: messages arrive on an open stream, and cancel ends it`, async () => {
      const request = { text: "open", count: 3, hang: true };
      const { data } = await call(prefix, { name: "serverStream", request, cancelAfter: 3 });
      assert.equal(data.length, 3);
      await logs("cancelled open");
    });

    await t.step(`${prefix}: leaving the page before the first message cancels`, async () => {
      const left = call(prefix, { request: { text: "left", hang: true } }).catch(() => {});
      await logs("hanging left");
      await page.reload();
      await left;
      await logs("cancelled left");
    });
  }

  await t.step("a backend that is down gives unavailable", async () => {
    grpcJs.server.forceShutdown();
    const { error } = await call("/js", { request: {} });
    assert.deepEqual(error.map(({ code }) => code), [Code.Unavailable]);
  });

  await t.step("a page on an origin that is not listed reaches no backend", async () => {
    await page.goto(`http://localhost:${site.port}`);
    const { data, error } = await call("/python", { request: { text: "stranger", hang: true } });
    assert.deepEqual([data.length, error.length], [0, 1]);
    assert.doesNotMatch(python.log(), /stranger/);
  });
});
