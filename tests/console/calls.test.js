import { Code } from "@connectrpc/connect";
import fc from "fast-check";
import assert from "node:assert/strict";
import { launchChromium } from "../support/browser.js";
import { eventually } from "../support/eventually.js";
import { hangingStream, serveEcho } from "../support/served.js";
import { needs } from "../support/tools.js";
import { openConsole } from "./page.js";

const markup = `<img src=x onerror="document.title='run'"><b>bold</b> & </script>`;

Deno.test("the console shows the calls that were made", needs("chromium"), async (t) => {
  await using browser = await launchChromium();
  await using server = await serveEcho();
  await using tab = await openConsole(browser, `${server.url}/_admin/`);
  const { page, card } = tab;
  const client = server.client();
  const fail = (failCode, text) => assert.rejects(client.unary({ failCode, text }));

  const serverIsIdle = () =>
    eventually(() => {
      const { callsStarted, callsSucceeded, callsFailed } = server.entity();
      assert.equal(callsStarted, callsSucceeded + callsFailed);
    });

  await t.step("a healthy, idle server has no findings and says that it is empty", async () => {
    await tab.status("Live");
    // This process also drives the browser, which on a busy machine truly blocks its event loop.
    await tab.shows(/^Checked calls, connections and health\.$|^The event loop was blocked/);
    await tab.shows("No method has been called yet");
    await tab.shows("No call has failed");
    assert.match(
      await card("Health").innerText(),
      /Whole server\s+SERVING\s+test.v1.Echo\s+SERVING/,
    );
  });

  await t.step("the first screen counts calls, errors and latency as they happen", async () => {
    for (let n = 0; n < 12; n++) await client.unary({});
    await server.client({ protocol: "connect" }).unary({});
    for (let n = 0; n < 6; n++) await fail(Code.Internal, "the disk is full");
    await fail(Code.NotFound, markup);
    for (let n = 0; n < 5; n++) await client.cacheable({ delayMs: n ? 0 : 300 });
    await tab.hasRows("Methods", [
      {
        Method: "test.v1.Echo/Cacheable",
        Started: "5",
        Failed: "0",
        Errors: "0%",
        p99: /^[2-9]\d\d ms| s$/,
      },
      { Method: "test.v1.Echo/Unary", Started: "20", Failed: "7", Errors: "35%" },
    ]);
    assert.match(await card("Errors").innerText(), /28% 7 of 25 in the last minute/);
    assert.match(await card("Latest failures").innerText(), /×6[^]*INTERNAL the disk is full/);
  });

  await t.step("markup in an error message stays text", async () => {
    await card("Latest failures").getByText(markup).waitFor();
    await card("Findings").getByText(markup).first().waitFor();
    assert.equal(await page.locator("main img, main script, b:text('bold')").count(), 0);
  });

  await t.step("a finding leads to its method, which has a URL", async () => {
    assert.match(await page.title(), /^\(\d\) 127/);
    await page.getByRole("link", { name: /^35% of recent calls to test.v1.Echo\/Unary failed/ })
      .click();
    assert.equal(new URL(page.url()).hash, "#/methods/server/test.v1.Echo/Unary");
    await page.reload();
    const shares = async (title) =>
      (await card(title).getByRole("list").innerText()).split(/\s+/).join(" ");
    assert.equal(await shares("By status"), "OK 13 65% INTERNAL 6 30% NOT_FOUND 1 5%");
    assert.equal(await shares("By protocol"), "grpc 19 95% connect 1 5%");
  });

  await t.step("outgoing calls are shown by target", async () => {
    await tab.go("#/");
    await page.getByRole("button", { name: "Outgoing" }).click();
    await tab.hasRows("Methods", [
      { Method: `test.v1.Echo/Cacheable ${server.url}`, Started: "5" },
      { Method: `test.v1.Echo/Unary ${server.url}`, Started: "20" },
    ]);
    await page.getByRole("button", { name: "Incoming" }).click();
  });

  await t.step("tables sort and filter", async () => {
    await card("Methods").getByRole("button", { name: "Started" }).click();
    await tab.hasRows("Methods", [{ Started: "20" }, { Started: "5" }]);
    await card("Methods").getByRole("button", { name: "Started" }).click();
    await tab.hasRows("Methods", [{ Started: "5" }, { Started: "20" }]);
    await page.keyboard.press("/");
    await page.keyboard.type("unary ECHO");
    await tab.hasRows("Methods", [{ Started: "20" }]);
    await page.keyboard.type(" p2");
    await tab.shows("Nothing matches “unary ECHO p2”");
    await page.keyboard.press("Escape");
  });

  await t.step("calls in flight show with their deadline, peer and links", async () => {
    const stop = new AbortController();
    await hangingStream(client, { signal: stop.signal, timeoutMs: 3_600_000 });
    await page.keyboard.press("2");
    const both = {
      Method: "test.v1.Echo/ServerStream",
      Deadline: /^in (1 h|5\d min)/,
      Protocol: "grpc",
    };
    await tab.hasRows("In flight", [
      { ...both, Side: "outgoing", Via: /^channel \d+$/ },
      { ...both, Side: "incoming", Via: `server ${server.entity().id}`, Peer: /^127.0.0.1:\d+$/ },
    ]);
    await card("Latest failures").getByRole("searchbox").fill("not_found");
    await tab.hasRows("Latest failures", [{ Message: markup }, { Message: markup }]);

    stop.abort();
    await tab.shows("No call is in flight");
  });

  await t.step("admin calls are left out until asked for", async () => {
    await page.getByLabel("Admin and probe calls").check();
    await card("In flight").getByText("InsightService/WatchInsight").waitFor();
    await page.getByLabel("Admin and probe calls").uncheck();
    await tab.shows("No call is in flight");
  });

  await t.step(
    "pausing ends the watch and holds the figures, and resuming catches up",
    async () => {
      await page.keyboard.press("1");
      await page.keyboard.press("p");
      await tab.status("Paused");
      await serverIsIdle();
      await client.unary({});
      await using other = await openConsole(browser, `${server.url}/_admin/`);
      await other.hasRows("Methods", [{}, {}, { Started: "21" }]);
      await tab.hasRows("Methods", [{}, {}, { Started: "20" }]);
      await page.getByRole("button", { name: "Resume", exact: true }).click();
      await tab.hasRows("Methods", [{}, {}, { Started: "21" }]);
    },
  );

  await t.step("the charts draw calls as they fail, and the slowest are listed", async () => {
    const heightOf = (path) => path.getBBox().height;
    await eventually(async () => {
      await assert.rejects(client.cacheable({ failCode: Code.Aborted, delayMs: 100 }));
      assert.match(await card("Rate").innerText(), /calls [\d.]*[1-9][\d.]*\/s$/);
      assert.match(await card("Latency").innerText(), /p50 \d[^]*p99 \d/);
      assert(await card("Errors").locator(".bad .area").evaluate(heightOf) > 20);
    });
    await page.keyboard.press("2");
    await card("Slowest").getByRole("searchbox").fill("aborted incoming");
    await card("Slowest").getByRole("row", { name: /Cacheable [\d.]+ m?s ABORTED/ }).first()
      .waitFor();
    await page.keyboard.press("Escape");
  });

  await t.step("a hidden tab holds no connection, and still reads the figures", async () => {
    const setHidden = (value) =>
      page.evaluate((value) => {
        Object.defineProperty(document, "hidden", { value, configurable: true });
        document.dispatchEvent(new Event("visibilitychange"));
      }, value);
    await Promise.all([page.waitForResponse(/GetInsight$/), setHidden(true)]);
    await serverIsIdle();
    await Promise.all([page.waitForRequest(/WatchInsight$/), setHidden(false)]);
  });

  await t.step("the keyboard opens a row, the help and the other theme", async () => {
    await page.keyboard.press("6");
    await card("Application").getByRole("link").first().waitFor();
    await page.keyboard.press("j");
    await page.keyboard.press("Enter");
    await page.getByRole("heading", { name: "test.v1.Echo" }).waitFor();
    await page.keyboard.press("?");
    await page.getByRole("dialog").getByText("Pause or resume").waitFor();
    await page.keyboard.press("Escape");

    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const light = await background();
    await page.emulateMedia({ colorScheme: "dark" });
    assert.notEqual(await background(), light);
    await page.reload();
    await page.keyboard.press("t");
    await page.reload();
    assert.equal(await background(), light);
  });

  await t.step("no view overflows a narrow window", async () => {
    await page.setViewportSize({ width: 360, height: 700 });
    const views = {
      "": "Methods",
      "calls": "Slowest",
      "methods/client/test.v1.Echo/Unary?target=": "By status",
      "servers": "Servers",
      "channels": "Channels",
      "services/test.v1.Echo/Unary": "Request",
    };
    for (const [path, title] of Object.entries(views)) {
      await tab.go(`#/${path.replace(/=$/, `=${encodeURIComponent(server.url)}`)}`);
      await card(title).waitFor();
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360, path);
    }
  });

  await t.step("any name survives the trip through a URL", async () => {
    for (const text of fc.sample(fc.string({ unit: "grapheme-ascii" }), { seed: 5, numRuns: 15 })) {
      const name = `${text}/?#%é&token=x`;
      await tab.go(`#/xds/Cluster/${encodeURIComponent(name)}`);
      await eventually(async () => assert.equal(await page.locator("h1").textContent(), name));
    }
  });

  await t.step("a URL that leads nowhere says so", async () => {
    const answers = {
      "#/constructor": "There is no such page",
      "#/sockets/%E0%A4%A": "There is no socket %E0%A4%A",
      "#/channels/999999": "There is no channel 999999",
      "#/methods/server/no.Such/Method": "No call to this method has been counted",
      "#/services/test.v1.Echo/Nothing": "The service has no such method",
      "#/xds": "This target has no CSDS service",
    };
    for (const [hash, answer] of Object.entries(answers)) {
      await tab.go(hash);
      await tab.shows(answer);
    }
  });
});
