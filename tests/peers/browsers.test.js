import { adminRoutes, connectFetchAdapter, snapshot } from "connect-admin";
import { serve } from "connect-admin/node";
import assert from "node:assert/strict";
import { createServer } from "node:http";
import { launchChromium } from "../support/browser.js";
import { bundleForWeb } from "../support/bundle.js";
import { Echo, echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { listen } from "../support/node-server.js";
import { needs } from "../support/tools.js";

const metadata = { "x-echo": "out and back" };
const routes = (name) => (router) =>
  adminRoutes(router.service(Echo, echo), { name, access: { token: "secret" } });

const adapters = {
  async serve(cors) {
    const server = await serve({ routes: routes("serve"), cors, listen: { port: 0 } });
    return { port: server.addresses[0].port, [Symbol.asyncDispose]: () => server.close() };
  },
  connectFetchAdapter(cors) {
    const handle = connectFetchAdapter({ routes: routes("connectFetchAdapter"), cors });
    const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handle);
    return { port: server.addr.port, [Symbol.asyncDispose]: () => server.shutdown() };
  },
};

Deno.test("browser clients can call from another origin", needs("chromium"), async (t) => {
  await using site = await listen(createServer((_, response) => response.end("a page")));
  await using browser = await launchChromium();
  const script = await bundleForWeb(new URL("./page.js", import.meta.url));
  async function open(origin) {
    const page = await browser.newPage();
    await page.goto(origin);
    await page.addScriptTag({ path: script, type: "module" });
    await page.waitForFunction("globalThis.googleCall");
    return page;
  }
  const page = await open(site.url);
  const unlisted = await open(`http://localhost:${site.port}`);

  for (const [adapter, start] of Object.entries(adapters)) {
    await using server = await start({ origins: [site.url] });
    const url = `http://127.0.0.1:${server.port}`;
    const inPage = (client, options, where = page) =>
      where.evaluate(([client, options]) => globalThis[client](options), [client, {
        url,
        metadata,
        ...options,
      }]);
    const counts = () => snapshot().servers.find(({ name }) => name === adapter);

    for (const protocol of ["connect", "grpc-web"]) {
      await t.step(`${adapter}: connect-web calls with ${protocol}`, async () => {
        const call = (name, request) => inPage("connectCall", { protocol, name, request });
        const both = { header: "out and back", trailer: "out and back" };
        assert.deepEqual(await call("unary", {}), { messages: [0], ...both });
        assert.deepEqual(await call("serverStream", { count: 3 }), {
          messages: [0, 1, 2],
          ...both,
        });
        for (const name of ["unary", "serverStream"]) {
          const { error } = await call(name, { text: "né", failCode: 9 });
          assert.deepEqual(error, ["[failed_precondition] né", "yes", "detail"]);
        }
      });
    }

    await t.step(`${adapter}: @improbable-eng/grpc-web calls`, async () => {
      const both = { header: "out and back", trailer: "out and back" };
      const unary = await inPage("improbableCall", { name: "unary", request: {} });
      assert.deepEqual(unary, { messages: [0], code: 0, message: "", ...both });
      const request = { count: 2, text: "né", failCode: 9 };
      const stream = await inPage("improbableCall", { name: "serverStream", request });
      assert.deepEqual(stream, { messages: [0, 1], code: 9, message: "né", ...both });
    });

    for (const format of ["text", "binary"]) {
      const google = (name, request, more) =>
        inPage("googleCall", { format, name, request, ...more });
      const kinds = (events) => events.map(([kind]) => kind);

      await t.step(`${adapter}: Google's grpc-web calls in ${format}`, async () => {
        const unary = Object.fromEntries(await google("unary", { text: "hé" }));
        assert.deepEqual([unary.data.text, unary.status.code], ["hé", 0]);
        assert.equal(unary.metadata["x-echo"], "out and back");
        assert.equal(unary.status.metadata["x-echo-trailer"], "out and back");

        const { error } = Object.fromEntries(await google("unary", { text: "né", failCode: 9 }));
        assert.deepEqual([error.code, error.message, error.metadata["x-error"]], [9, "né", "yes"]);

        const stream = await google("serverStream", { count: 3 });
        assert.deepEqual(kinds(stream), ["data", "data", "data", "status", "metadata", "end"]);
        const failed = await google("serverStream", { count: 1, failCode: 10 });
        assert.deepEqual(kinds(failed).slice(0, 3), ["data", "error", "status"]);
        assert.equal(failed[1][1].code, 10);

        const deadline = String(Date.now() + 1000);
        const late = await google("unary", { hang: true }, { metadata: { deadline } });
        assert.equal(Object.fromEntries(late).error.code, 4);
      });

      // In binary, this client reads a response only once it is whole.
      if (format === "binary") continue;
      await t.step(`${adapter}: Google's grpc-web streams as it goes, and cancels`, async () => {
        const { callsFailed } = counts();
        const events = await google("serverStream", { count: 2, hang: true }, { cancelAfter: 2 });
        assert.deepEqual(kinds(events), ["data", "data", "metadata"]);
        await eventually(() => assert.equal(counts().callsFailed, callsFailed + 1));
      });
    }

    await t.step(
      `${adapter}: a listed page reads channelz with the token, and others cannot`,
      async () => {
        const { callsStarted } = counts();
        assert.equal(await inPage("callsStarted", { token: "secret" }), callsStarted + 1);
        await assert.rejects(inPage("callsStarted", { token: "wrong" }), /the token is wrong/);
        await assert.rejects(
          inPage("callsStarted", { token: "secret" }, unlisted),
          /Failed to fetch/,
        );
        assert.equal(counts().callsStarted, callsStarted + 2);
      },
    );
  }
});
