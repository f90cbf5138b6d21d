import { InsightService } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { once } from "node:events";
import { request } from "node:http";
import { launchChromium } from "../support/browser.js";
import { bundle } from "../support/bundle.js";
import { startCli } from "../support/cli.js";
import { startNginx } from "../support/nginx.js";
import { listenHttp1 } from "../support/node-server.js";
import { start } from "../support/program.js";
import { needs, tool } from "../support/tools.js";
import { openConsole } from "./page.js";

const tools = needs("chromium", "nginx", "node");

async function replicaIn(program, version) {
  const [, pid, port] = await program.waitFor(new RegExp(`${version} replica (\\d+) is on (\\d+)`));
  return { ...program, name: `pid ${pid}`, port: Number(port) };
}

/** Makes each call on a new connection, so that any balancer spreads them. Counts the failures. */
async function load(url, count) {
  let failed = 0;
  for (let n = 0; n < count; n++) {
    const options = { method: "POST", headers: { "content-type": "application/json" } };
    const sent = request(`${url}/test.v1.Echo/Unary`, { ...options, agent: false }).end("{}");
    const [response] = await once(sent, "response");
    await once(response.resume(), "end");
    if (response.statusCode !== 200) failed++;
  }
  return failed;
}

/** The bad replica comes first, its fault is the first finding, and the totals are the load's. */
async function assertShowsFleet(tab, bad, { started, failed }) {
  const good = { Errors: "0%", Version: "good", Health: "SERVING" };
  await tab.hasRows("Instances", [
    { Instance: bad.name, Errors: "100%", Version: "bad" },
    good,
    good,
  ]);
  await tab.hasRows("Methods", [{ Started: `${started}`, Failed: `${failed}` }]);
  const first = await tab.card("Findings").locator("li header").first().innerText();
  assert.match(first, new RegExp(`the price is missing[^]*on ${bad.name}`));
}

Deno.test("the console keeps the replicas behind one address apart", tools, async (t) => {
  const program = await bundle(new URL("./replica.js", import.meta.url));
  const startReplica = (...args) => replicaIn(start(tool("node"), [program, ...args]), args[0]);
  const starting = Promise.all(["good", "good", "bad"].map((version) => startReplica(version)));
  await using browser = await launchChromium();
  await using replicas = new AsyncDisposableStack();
  const [good, other, bad] = (await starting).map((each) => replicas.use(each));
  await using nginx = await startNginx("proxy_pass", [good.port, other.port, bad.port]);
  const totals = { started: 60, failed: await load(nginx.url, 60) };

  await t.step("under ui, it shows the fleet and each instance on its own", async () => {
    await using ui = startCli([`127.0.0.1:${nginx.port}`, "ui", "--instances", "3"], {
      env: { CONNECT_ADMIN_TOKEN: "shared" },
    });
    const [link] = await ui.waitFor(/http:\S+#token=\S+/);
    await using tab = await openConsole(browser, link);
    await assertShowsFleet(tab, bad, totals);
    await tab.page.getByLabel("Instance", { exact: true }).selectOption({ label: good.name });
    await tab.hasRows("Methods", [{ Started: "20", Failed: "0" }]);
  });

  await using tab = await openConsole(browser, `${nginx.url}/_admin/#token=shared`);
  const { page, card } = tab;
  const choose = (label) => page.getByLabel("Instance", { exact: true }).selectOption({ label });

  await t.step("behind nginx, it finds all three and names the bad one", async () => {
    assert.equal(totals.failed, 20);
    await assertShowsFleet(tab, bad, totals);
    await tab.shows("3 have answered at this address; the balancer may hide more");
  });

  await t.step("an error names the replica that threw it", async () => {
    await tab.go("#/errors");
    await tab.shows("the price is missing");
    await page.getByRole("link", { name: bad.name }).click();
    await page.getByRole("navigation").getByText("Overview").click();
    await tab.hasRows("Methods", [{ Started: "20", Failed: "20" }]);
  });

  await t.step("an id is looked up only in the process that it belongs to", async () => {
    // All three have a server with this id.
    await tab.go("#/servers/1");
    await tab.shows("choose one");
    await card("Instances").getByRole("link", { name: bad.name }).click();
    await tab.shows("bad server");
    await page.reload();
    await tab.shows("bad server");
    await choose(good.name);
    await tab.hasRows("Servers", [{ Server: "good server" }]);
    await tab.go("#/servers/1?instance=0123456789abcdef");
    await tab.shows("The process of this link does not answer here");
  });

  await t.step("a replica that stops is reported, and leaves the sums", async () => {
    await tab.go("#/");
    await other[Symbol.asyncDispose]();
    await tab.shows(`No answer from ${other.name}.`);
    await card("Instances").getByRole("row", { name: `${other.name} UNREACHABLE` }).waitFor();
    await tab.hasRows("Methods", [{ Started: "40", Failed: "20" }]);
    await page.close();
  });

  await t.step("a replica with another token is said to be out of reach", async () => {
    await using stranger = await startReplica("good", "another");
    await using nginx = await startNginx("proxy_pass", [stranger.port, good.port]);
    await using tab = await openConsole(browser, `${nginx.url}/_admin/#token=shared`);
    await tab.shows("Another process at this address refuses the token");
    await tab.hasRows("Methods", [{ Started: "20", Failed: "0" }]);
  });

  await t.step("an older replica, which has no id, is counted apart", async () => {
    const getInsight = () => ({ insight: { serverTotal: { started: 7n } } });
    await using older = await listenHttp1({
      routes: (router) => router.service(InsightService, { getInsight }),
    });
    await using nginx = await startNginx("proxy_pass", [good.port, older.port]);
    await using tab = await openConsole(browser, `${nginx.url}/_admin/#token=shared`);
    await tab.card("Instances").getByRole("row", { name: /^unnamed .* 7 / }).waitFor();
    await tab.card("Instances").getByRole("row", { name: / 20 0 good / }).waitFor();
  });

  await t.step("under node:cluster, it finds all three and names the bad one", async () => {
    await using primary = start(tool("node"), [program, "cluster"]);
    await primary.waitFor(/(replica[^]*){3}/);
    const bad = await replicaIn(primary, "bad");
    const url = `http://127.0.0.1:${bad.port}`;
    const failed = await load(url, 60);
    await using tab = await openConsole(browser, `${url}/_admin/#token=shared`);
    await assertShowsFleet(tab, bad, { started: 60, failed });
  });
});
