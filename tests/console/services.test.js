import { Code } from "@connectrpc/connect";
import fc from "fast-check";
import assert from "node:assert/strict";
import { parseMetadata } from "../../src/console/views/services/metadata.ts";
import { launchChromium } from "../support/browser.js";
import { echo } from "../support/echo.js";
import { gate, serveEcho } from "../support/served.js";
import { needs } from "../support/tools.js";
import { openConsole } from "./page.js";

Deno.test("the console calls the methods that reflection lists", needs("chromium"), async (t) => {
  await using browser = await launchChromium();
  const seen = [];
  const cancelled = gate();
  const impl = {
    unary: (request, context) => (seen.push(context.requestHeader), echo.unary(request, context)),
    serverStream(request, context) {
      if (request.hang) context.signal.addEventListener("abort", cancelled.open);
      return echo.serverStream(request, context);
    },
  };
  await using server = await serveEcho({ impl, access: { token: "secret" } });
  await using tab = await openConsole(browser, `${server.url}/_admin/#/services?token=secret`);
  const { page, card } = tab;
  const ends = (status) => card("Response").getByText(status, { exact: true }).waitFor();
  const replies = async () =>
    (await card("Response").locator(".json").allInnerTexts()).map((text) => JSON.parse(text));
  async function send(message, metadata = "") {
    await page.getByLabel("Message").fill(JSON.stringify(message));
    await page.getByLabel("Metadata").fill(metadata);
    await page.keyboard.press("Control+Enter");
  }

  await t.step("services are listed with their methods and schemas", async () => {
    await tab.hasRows("Application", [
      {
        Service: "test.v1.Echo",
        Health: "SERVING",
        Methods: "Unary Cacheable ServerStream ClientStream Bidi",
      },
    ]);
    assert.equal(new URL(page.url()).hash, "#/services");
    await page.getByRole("link", { name: "test.v1.Echo" }).click();
    const kinds = ["unary", "unary", "server streaming", "client streaming", "bidi streaming"];
    await tab.hasRows("Methods", kinds.map((Kind) => ({ Kind, Request: "test.v1.EchoRequest" })));
    await page.getByRole("link", { name: "Unary" }).click();
    assert.match(await card("Request schema").innerText(), /int32 fail_code = 2;/);
    assert.equal(JSON.parse(await page.getByLabel("Message").inputValue()).failCode, 0);
  });

  await t.step("a unary call carries JSON and metadata, and shows its trailers", async () => {
    await send({ text: "<b>hi</b>" }, "X-Echo: one: two\n\nauthorization: Bearer of-the-app");
    await ends("OK");
    assert.deepEqual(await replies(), [{ text: "<b>hi</b>" }]);
    assert.equal(seen[0].get("authorization"), "Bearer of-the-app");
    await page.getByText("Headers and trailers").click();
    await tab.shows("x-echo-trailer: one: two");
  });

  await t.step("an error shows its code, message and details", async () => {
    await send({ text: "<i>no</i>", failCode: Code.FailedPrecondition });
    await ends("FAILED_PRECONDITION");
    await ends("<i>no</i>");
    assert.deepEqual(await replies(), [{
      "@type": "type.googleapis.com/test.v1.EchoResponse",
      "text": "detail",
    }]);
    assert.equal(seen[1].get("authorization"), null);
  });

  await t.step("bad input is named, kept and not sent", async () => {
    const refused = (cause) => page.getByRole("alert").getByText(cause).waitFor();
    await send({ txet: 1 });
    await refused('key "txet" is unknown');
    assert.equal(await page.getByLabel("Message").inputValue(), '{"txet":1}');
    await send({}, "a: b\nno colon");
    await refused("line 2 of the metadata");
    await send({}, "cookie: a=b");
    await refused('send the metadata "cookie"');
    await page.getByLabel("Timeout").fill("soon");
    await send({});
    await refused("the timeout must be");
    assert.equal(seen.length, 2);
  });

  await t.step("the timeout is the call's deadline", async () => {
    await page.getByLabel("Timeout").fill("0.2");
    await send({ hang: true });
    await ends("DEADLINE_EXCEEDED");
  });

  await t.step(
    "a stream shows its newest messages as they come, until it is cancelled",
    async () => {
      await tab.go("#/services/test.v1.Echo/ServerStream");
      await tab.shows("Nothing has been sent yet");
      await send({ count: 130, hang: true });
      await tab.shows("130 messages · the newest 100 shown");
      assert.deepEqual(
        await replies(),
        Array.from({ length: 100 }, (_, at) => ({ index: 30 + at })),
      );
      await page.getByRole("button", { name: "Cancel" }).click();
      await ends("CANCELLED");
      await cancelled;
    },
  );

  await t.step("an admin method gets the token", async () => {
    await tab.go("#/services/grpc.channelz.v1.Channelz/GetServers");
    await tab.shows("sent with the admin token");
    await send({});
    await ends("OK");
    assert.equal((await replies())[0].server[0].ref.name, server.entity().name);
  });

  await t.step("a method that streams requests says why it cannot be called", async () => {
    await tab.go("#/services/test.v1.Echo/Bidi");
    await tab.shows("A browser cannot stream requests");
  });
});

Deno.test("metadata lines read back as they were written, and other text names its line", () => {
  const pair = fc.tuple(
    fc.stringMatching(/^[a-z0-9_.-]+$/),
    fc.string().map((text) => text.trim()),
  );
  fc.assert(
    fc.property(fc.array(pair), fc.constantFrom("\n", "\r\n", "\n \n"), (pairs, end) => {
      const text = pairs.map(([name, value]) => ` ${name.toUpperCase()}: ${value} `).join(end);
      assert.deepEqual(parseMetadata(text), pairs.map((each) => [...each]));
    }),
    { seed: 5 },
  );
  fc.assert(
    fc.property(fc.string({ unit: "binary" }), (text) => {
      assert.throws(() => parseMetadata(`a: b\nname: é${text}`), /line 2 /);
    }),
    { seed: 5 },
  );
});
