import { createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import assert from "node:assert/strict";
import { createServer } from "node:http";
import { launchChromium } from "../support/browser.js";
import { Echo } from "../support/echo.js";
import { listen } from "../support/node-server.js";
import { startOn } from "../support/program.js";
import { needs } from "../support/tools.js";
import { openConsole } from "./page.js";

const program = new URL("./server.js", import.meta.url);

Deno.test("the console guards its token and outlasts its server", needs("chromium"), async (t) => {
  await using browser = await launchChromium();
  await using first = await startOn("deno", program, ["0"]);
  const [link, origin, port, token] = await first.waitFor(/(http:\S+:(\d+))\/_admin\/#token=(\S+)/);
  const client = createClient(Echo, createConnectTransport({ baseUrl: origin }));
  for (let n = 0; n < 3; n++) await client.unary({});
  await using tab = await openConsole(browser, link);

  async function unlock({ page }, text) {
    await page.getByLabel("Token", { exact: true }).fill(text);
    await page.keyboard.press("Enter");
  }

  await t.step("the printed link lets in, and its token leaves the address bar", async () => {
    await tab.hasRows("Methods", [{ Started: "3" }]);
    assert.equal(tab.page.url(), `${origin}/_admin/#/`);
    await tab.page.reload();
    await tab.hasRows("Methods", [{ Started: "3" }]);
    const kept = await tab.page.evaluate(() => JSON.stringify([localStorage, document.cookie]));
    assert(!kept.includes(token) && !(await tab.page.content()).includes(token));
  });

  await t.step("the token goes only in a header, and only to admin services", async () => {
    await tab.go("#/services/test.v1.Echo/Unary");
    await tab.page.getByRole("button", { name: "Send" }).click();
    await tab.card("Response").getByText("OK", { exact: true }).waitFor();
    const calls = tab.requests.filter((request) => request.method() === "POST");
    assert(calls.some((request) => request.url().endsWith("/test.v1.Echo/Unary")));
    for (const request of calls) {
      const { authorization, ...others } = request.headers();
      const expected = request.url().includes("/test.v1.Echo/") ? undefined : `Bearer ${token}`;
      assert.equal(authorization, expected, request.url());
      assert(!JSON.stringify([request.url(), others, request.postData()]).includes(token));
    }
    await tab.go("#/");
  });

  await t.step(
    "it asks for a token, says when one is wrong, and forgets it on request",
    async () => {
      await using tab = await openConsole(browser, `${origin}/_admin/#/servers`);
      await tab.shows("This console needs a token");
      await tab.status("Locked");
      await unlock(tab, "tökén");
      await tab.shows("A token has only printable ASCII characters");
      await unlock(tab, "wrong");
      await tab.shows("The token was refused");
      await tab.shows("the token is wrong");
      assert.equal(await tab.page.getByRole("table").count(), 0);
      await unlock(tab, ` "authorization: Bearer ${token}" `);
      await tab.hasRows("Servers", [{ "Listening on": `127.0.0.1:${port}` }]);
      await tab.page.getByRole("button", { name: "Forget the token" }).click();
      await tab.shows("This console needs a token");
    },
  );

  await t.step("the policy stops added scripts, markup, other origins and frames", async () => {
    let reached = 0;
    await using other = await listen(createServer((request, response) => {
      if (request.url === "/probe") reached++;
      response.setHeader("content-type", "text/html").end(
        `<iframe src="${origin}/_admin/"></iframe>`,
      );
    }));
    const page = await browser.newPage();
    await page.goto(`${origin}/_admin/`);
    await assert.rejects(
      page.addScriptTag({ content: "document.title = 'run'" }),
      /Trusted|Policy/,
    );
    await assert.rejects(page.evaluate(() => document.body.innerHTML = "<b>"), /TrustedHTML/);
    await assert.rejects(
      page.evaluate((to) => fetch(`${to}/probe`, { mode: "no-cors" }), other.url),
    );
    assert.equal(reached, 0);
    const refusal = page.waitForEvent("requestfailed", (request) => request.isNavigationRequest());
    await page.goto(other.url);
    assert.match((await refusal).failure().errorText, /BLOCKED_BY_RESPONSE/);
    await page.close();
  });

  await t.step("a server that dies is unreachable, and its last state stays", async () => {
    await tab.hasRows("Methods", [{ Started: "4" }]);
    await first[Symbol.asyncDispose]();
    await tab.status("Unreachable");
    assert.match(
      await tab.page.getByRole("alert").innerText(),
      /does not answer.*last known state/,
    );
    await tab.go("#/channels");
    await tab.shows("This will be read when the server answers again");
    await tab.go("#/");
    await tab.hasRows("Methods", [{ Started: "4" }]);
  });

  await t.step(
    "it reconnects by itself after a restart, and says that the counts are new",
    async () => {
      await using second = await startOn("deno", program, [port, token]);
      await second.waitFor(/listening/);
      await tab.status("Live");
      await tab.shows("A new process answers");
      await client.unary({});
      await tab.hasRows("Methods", [{ Started: "1" }]);
    },
  );

  await t.step("after a restart with another token it asks, and takes the new link", async () => {
    await using third = await startOn("deno", program, [port, "a+b/c="]);
    await third.waitFor(/listening/);
    await tab.shows("The token was refused");
    await tab.page.goto(`${origin}/_admin/#token=a+b/c=`);
    await tab.shows("No method has been called yet");
    assert.equal(tab.page.url(), `${origin}/_admin/#/`);
  });
});
