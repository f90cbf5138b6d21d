import { Code, createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { adminRoutes } from "connect-admin";
import assert from "node:assert/strict";
import { launchChromium } from "../support/browser.js";
import { Echo, echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { gate, serveEcho } from "../support/served.js";
import { needs } from "../support/tools.js";
import { openConsole } from "./page.js";

const markup = "<img src=x><b>bold</b>";
const traceId = "4bf92f3577b34da6a3ce929d0e0e4736";

function readPrice() {
  throw new TypeError(markup);
}

Deno.test("the console shows why calls fail", needs("chromium"), async (t) => {
  await using browser = await launchChromium();
  await using backend = await serveEcho({ routes: (router) => router.service(Echo, echo) });
  const stock = backend.client();
  const [entered, released] = [gate(), gate()];
  const impl = {
    ...echo,
    async unary() {
      await stock.cacheable({ delayMs: 20 });
      await stock.cacheable({ failCode: Code.NotFound, text: "no such row" }).catch(() => {});
      try {
        return readPrice();
      } catch (cause) {
        throw new Error("cannot load the product", { cause });
      }
    },
    async *serverStream() {
      entered.open();
      yield await released;
    },
  };
  await using server = await serveEcho({
    routes(router) {
      const traceUrl = "https://traces.example/{traceId}";
      adminRoutes(router, { access: { token: "t" }, linkCalls: true, traceUrl });
      router.service(Echo, impl);
    },
  });
  const client = createClient(Echo, createConnectTransport({ baseUrl: server.url }));
  const headers = { "traceparent": `00-${traceId}-00f067aa0ba902b7-01`, "user-agent": "till/7" };
  for (let n = 0; n < 12; n++) await assert.rejects(client.unary({}, { headers }));

  await using tab = await openConsole(browser, `${server.url}/_admin/#token=t`);
  const { page, card } = tab;
  const errorTitle = /^TypeError at causes.test.js:\d+$/;

  await t.step("a fault is one finding, with its effects and next step beneath it", async () => {
    const fault = card("Findings").getByRole("listitem").first();
    assert.match(await fault.locator("header").innerText(), /TypeError/);
    assert.match(await fault.getByRole("list", { name: "Effects" }).innerText(), /Echo\/Unary/);
    assert.match(await fault.innerText(), /Next: \w/);
    await eventually(async () => {
      const faults = await page.locator(".findings > li").count();
      assert.match(await page.title(), new RegExp(`^\\(${faults}\\)`));
    });
    await fault.getByRole("link").first().click();
    await page.getByRole("heading", { name: "TypeError", exact: true }).waitFor();
  });

  await t.step("an error has its causes, the app's frames and its count, as text", async () => {
    await tab.go("#/errors");
    const error = page.getByRole("region", { name: errorTitle });
    const text = await error.innerText();
    assert.match(text, /Error cannot load the product[^]*Root cause: TypeError <img src=x>/);
    assert.match(text, /readPrice \S*causes.test.js:\d+:\d+[^]*12 in all[^]*Echo\/Unary ×12/);
    assert.equal(await page.locator("main img, b:text('bold')").count(), 0);
  });

  await t.step("a request that was no call is listed, and the console's own are not", async () => {
    const init = { method: "POST", headers: { "content-type": "application/json" }, body: "{}" };
    await (await fetch(`${server.url}/test.v1.Echo/Unery`, init)).text();
    await tab.hasRows("Requests that were no call", [
      { Kind: "Unknown method", Request: /Unery.*The nearest method is test.v1.Echo\/Unary/ },
    ]);
  });

  await t.step("a method has its dependencies and callers, and its failures fold", async () => {
    await tab.go("#/methods/server/test.v1.Echo/Unary");
    await tab.hasRows("Dependencies", [
      { Method: `test.v1.Echo/Cacheable ${backend.url}`, Calls: "24", Failed: "12" },
    ]);
    await tab.hasRows("Callers", [{ "User agent": "till/7", "Calls": "12", "Failed": "12" }]);
    await tab.hasRows("Thrown errors", [{ "Error": errorTitle, "Root cause": markup }]);
    await tab.hasRows("Latest failures", [{ Times: "×12", Message: /threw TypeError/ }]);
    await page.getByLabel("Fold repeats").uncheck();
    await tab.shows("1–10 of 12");
  });

  await t.step("a call has its children on a time line, and a link to its trace", async () => {
    await card("Latest failures").getByRole("link", { name: /^#\d+$/ }).first().click();
    await tab.hasText("Time line", /Unary\s+INTERNAL[^]*\bOK\b[^]*NOT_FOUND[^]*no such row/);
    const [, first, second] = await card("Time line").locator(".track i")
      .evaluateAll((bars) => bars.map((bar) => bar.offsetLeft));
    assert(first < second);
    assert.equal(
      await card("Details").getByRole("link", { name: traceId }).getAttribute("href"),
      `https://traces.example/${traceId}`,
    );
  });

  await t.step("a handler that runs on after its caller left is shown as stuck", async () => {
    const stop = new AbortController();
    const stream = server.client().serverStream({}, { signal: stop.signal });
    const ended = assert.rejects(stream[Symbol.asyncIterator]().next());
    await entered;
    stop.abort();
    await ended;
    await tab.go("#/calls");
    await tab.hasRows("Stuck", [{ Method: "test.v1.Echo/ServerStream", How: "Runs on" }]);
    released.open({});
  });

  await t.step("the process has its figures and its identity", async () => {
    await tab.go("#/process");
    await tab.hasText("Heap", /in use [\d.]+ MiB/);
    await tab.hasFacts({ Pid: String(Deno.pid), Runtime: /^deno / }, "Instance");
  });

  await t.step("none of these views overflows a narrow window", async () => {
    await page.setViewportSize({ width: 360, height: 700 });
    const views = { "": "Methods", "errors": "Requests that were no call", "process": "Heap" };
    for (const [path, title] of Object.entries(views)) {
      await tab.go(`#/${path}`);
      await card(title).waitFor();
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360, path);
    }
  });
});
