import { expressConnectMiddleware } from "@connectrpc/connect-express";
import { fastifyConnectPlugin } from "@connectrpc/connect-fastify";
import { adminRoutes, connectFetchAdapter, createHealth } from "connect-admin";
import express from "express";
import { fastify } from "fastify";
import assert from "node:assert/strict";
import { createServer } from "node:http";
import { launchChromium } from "../support/browser.js";
import { Echo, echo } from "../support/echo.js";
import { listen, listenHttp1 } from "../support/node-server.js";
import { serveEcho } from "../support/served.js";
import { needs } from "../support/tools.js";
import { openConsole } from "./page.js";

const token = "secret";
const routesWith = (options) => (router) =>
  adminRoutes(router.service(Echo, echo), { access: { token }, ...options });
const routes = routesWith({});

/** Each gives a server, by the path at which it has the console. */
const mounts = {
  "connectNodeAdapter at /_admin": () => listenHttp1({ routes }),
  "connectNodeAdapter at /a/b/ops/console/": () =>
    listenHttp1({
      routes: routesWith({ console: { path: "/ops/console" } }),
      requestPathPrefix: "/a/b",
    }),
  "connectNodeAdapter without Connect at /": () =>
    listenHttp1({ routes: routesWith({ console: { path: "/" } }), connect: false }),
  "serve without gRPC-Web at /rpc/_admin/": () =>
    serveEcho({ routes, requestPathPrefix: "/rpc", grpcWeb: false }),
  "Express at /api/_admin": () =>
    listen(createServer(express().use("/api", expressConnectMiddleware({ routes })))),
  async "Fastify at /v1/_admin/"() {
    const app = fastify({ forceCloseConnections: true });
    await app.register(fastifyConnectPlugin, { routes, prefix: "/v1" });
    const url = await app.listen({ host: "127.0.0.1", port: 0 });
    return { url, [Symbol.asyncDispose]: () => app.close() };
  },
  "connectFetchAdapter at /edge/_admin"() {
    const stop = new AbortController();
    const options = { hostname: "127.0.0.1", port: 0, signal: stop.signal, onListen() {} };
    const { addr, finished } = Deno.serve(
      options,
      connectFetchAdapter({ routes, requestPathPrefix: "/edge" }),
    );
    return {
      url: `http://127.0.0.1:${addr.port}`,
      [Symbol.asyncDispose]: () => (stop.abort(), finished),
    };
  },
};

Deno.test("the console works however it is mounted", needs("chromium"), async (t) => {
  await using browser = await launchChromium();

  for (const [name, start] of Object.entries(mounts)) {
    await t.step(name, async () => {
      await using server = await start();
      const path = name.split(" ").at(-1);
      await using tab = await openConsole(browser, `${server.url}${path}#token=${token}`);
      await tab.card("Methods").waitFor();
      await tab.hasText("Health", /Whole server\s+SERVING/);
      assert.doesNotMatch(await tab.card("Findings").innerText(), /could not read/);
      await tab.go("#/servers");
      await tab.card("Servers").waitFor();
      await tab.go("#/services/test.v1.Echo/ServerStream");
      await tab.page.getByLabel("Message").fill('{ "count": 2 }');
      await tab.page.getByRole("button", { name: "Send" }).click();
      await tab.card("Response").getByText("OK", { exact: true }).waitFor();
      await tab.shows("2 messages");
    });
  }

  await t.step("a server of native gRPC alone is unreachable, with the reason", async () => {
    await using server = await listenHttp1({ routes, connect: false, grpcWeb: false });
    await using tab = await openConsole(browser, `${server.url}/_admin/#token=${token}`);
    await tab.shows(`Cannot reach ${server.url}`);
    await tab.shows("takes neither Connect nor gRPC-Web");
  });

  await t.step("without Insight, the first screen is made from channelz and health", async () => {
    const health = createHealth();
    health.setStatus("test.v1.Echo", "NOT_SERVING");
    await using server = await listenHttp1({
      routes: routesWith({ insight: false, health, name: "plain" }),
    });
    await using tab = await openConsole(browser, `${server.url}/_admin/#token=${token}`);
    await tab.shows("The service test.v1.Echo is not serving.");
    assert.match(await tab.card("Health").innerText(), /^Health\s+test.v1.Echo\s+NOT_SERVING/);
    await tab.card("Servers").getByRole("link", { name: "plain" }).waitFor();
    await tab.card("Rate").getByText(/^calls [\d.]*[1-9][\d.]*\/s$/).waitFor();
    await tab.go("#/calls");
    await tab.shows("This target has no Insight service");
    const tries = tab.requests.filter((request) => request.url().endsWith("/GetInsight"));
    assert.equal(tries.length, 1);
  });

  await t.step("each view says which service the target lacks", async () => {
    const off = { channelz: false, reflection: false, health: false };
    await using server = await listenHttp1({ routes: routesWith(off) });
    await using tab = await openConsole(browser, `${server.url}/_admin/#token=${token}`);
    const lacks = {
      "": "health",
      "servers": "channelz",
      "services": "reflection",
      "channels": "channelz",
    };
    for (const [path, service] of Object.entries(lacks)) {
      await tab.go(`#/${path}`);
      await tab.shows(`This target has no ${service} service`);
    }
  });
});

Deno.test("the page is open, holds no data, and takes only GET and HEAD", async () => {
  const handler = connectFetchAdapter({ routes });
  const ask = (method) => handler(new Request("http://localhost/_admin/", { method }));
  const [get, head, post] = await Promise.all(["GET", "HEAD", "POST"].map(ask));
  const page = await get.text();
  assert(!page.includes(Echo.typeName));
  assert.match(page, /Copyright \(c\) 2015-present Jason Miller/);
  assert.match(
    get.headers.get("content-security-policy"),
    /^default-src 'none'; script-src 'sha256-/,
  );
  assert.deepEqual([head.status, await head.text()], [200, ""]);
  assert.deepEqual([post.status, post.headers.get("allow")], [405, "GET, HEAD"]);
});
