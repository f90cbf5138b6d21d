/** Servers with a past, older servers and those of other languages, each played by a stand-in. */
import { durationFromMs, durationMs, timestampFromMs } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError } from "@connectrpc/connect";
import { adminRoutes } from "connect-admin";
import { Channelz, InsightService } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { Side, Traffic } from "../../gen/connectadmin/v1/insight_pb.ts";
import {
  ClientStatusDiscoveryService,
  ConfigStatus,
} from "../../gen/envoy/service/status/v3/csds_pb.ts";
import { launchChromium } from "../support/browser.js";
import { listenHttp1 } from "../support/node-server.js";
import { needs } from "../support/tools.js";
import { openConsole } from "./page.js";

const stepMs = 10_000;

/**
 * This Insight names no process, so the page would take the real channelz and health, which do, for
 * another process's. So they are off by default.
 */
function serveInsight(insightFor, others = { channelz: false, health: false }) {
  const getInsight = (request) => ({ insight: insightFor(request) });
  const options = { access: "open", insight: false, ...others };
  const routes = (router) => adminRoutes(router.service(InsightService, { getInsight }), options);
  return listenHttp1({ routes });
}

/** It serves 5 calls a second. Until half an hour ago there were 50, of which half failed. */
function insightWithPast(request) {
  const now = Math.floor(Date.now() / stepMs) * stepMs + stepMs / 2;
  const length = Math.ceil((request.history ? durationMs(request.history) : 0) / stepMs);
  const start = now + stepMs / 2 - length * stepMs;
  const steps = Array.from({ length }, (_, at) => at);
  const column = (lately, before = lately) =>
    steps.map((at) => now - (start + at * stepMs) > 1_800_000 ? before : lately);
  const history = {
    startTime: timestampFromMs(start),
    step: durationFromMs(stepMs),
    steps,
    calls: column(50, 500),
    failed: column(0, 250),
    faults: column(0, 250),
    cancelled: column(0),
    topCode: column(0, Code.Unavailable),
    p50Ms: column(3),
    p99Ms: column(3),
    meanMs: column(3),
    meanDependencyMs: column(0),
  };
  return {
    time: timestampFromMs(now),
    coverage: { linkedCalls: true, unknownPaths: true },
    serverHistory: history,
    methods: [{ side: Side.SERVER, name: "shop.Shop/Buy", traffic: Traffic.APP, history }],
  };
}

/** As grpc-java answers when `maxTraceEvents` is not set. */
function javaChannelz() {
  const local = {
    address: {
      case: "tcpipAddress",
      value: { ipAddress: Uint8Array.of(127, 0, 0, 1), port: 9090 },
    },
  };
  const listener = { socketId: 3n, name: "ListenSocket{logId=3, channel=[id: 0x6a45d259]}" };
  const server = { ref: { serverId: 2n, name: "ServerImpl{logId=2}" }, listenSocket: [listener] };
  const channel = { ref: { channelId: 4n }, data: { target: "stock:443" } };
  const data = { localFlowControlWindow: 0n, remoteFlowControlWindow: 1000n };
  return {
    getServers: () => ({ server: [server], end: true }),
    getServerSockets: () => ({ end: true }),
    getTopChannels: () => ({ channel: [channel], end: true }),
    getChannel: () => ({ channel }),
    getSocket: ({ socketId }) => ({ socket: { ref: { socketId }, local, data } }),
  };
}

Deno.test("the console shows what each kind of server can give", needs("chromium"), async (t) => {
  await using browser = await launchChromium();

  await t.step("charts and findings reach as far back as the time range, at once", async () => {
    await using server = await serveInsight(insightWithPast);
    await using tab = await openConsole(browser, `${server.url}/_admin/`);
    const pointAtStart = () =>
      tab.card("Rate").getByRole("img").hover({ position: { x: 5, y: 20 } });
    await pointAtStart();
    await tab.hasText("Rate", /calls 5\/s/);
    await tab.hasText("Findings", /looks wrong\s+Checked[^]*Not looked at: Thrown errors are/);
    await tab.page.getByRole("button", { name: "1 h" }).click();
    await pointAtStart();
    await tab.hasText("Rate", /calls 50\/s/);
    await tab.hasText("Findings", /looks wrong now[^]*Shop\/Buy failed[^]*ended (29|30) min/);
    assert.doesNotMatch(await tab.page.title(), /^\(/);
    await tab.page.getByRole("navigation").getByText("Errors").click();
    await tab.shows("Open access shows none");
    assert.equal(new URL(tab.page.url()).hash, "#/errors?range=1h");
  });

  await t.step("an older server is charted from its counts, and says what it lacks", async () => {
    let ended = 0n;
    await using server = await serveInsight(() => ({
      time: timestampFromMs(Date.now()),
      serverTotal: { byCode: { OK: ended += 10n } },
    }));
    await using tab = await openConsole(browser, `${server.url}/_admin/`);
    await tab.hasText("Findings", /Not looked at: This server's connect-admin is older/);
    await tab.hasText("Rate", /calls [1-9][\d.]*\/s/);
    await tab.go("#/errors");
    await tab.shows("This server does not record thrown errors");
    await tab.go("#/process");
    await tab.shows("There are no figures of the process");
  });

  await t.step("a server whose Insight fails gets no all-clear", async () => {
    const fail = () => {
      throw new ConnectError("out of memory", Code.Internal);
    };
    await using server = await serveInsight(fail, { channelz: true });
    await using tab = await openConsole(browser, `${server.url}/_admin/`);
    await tab.hasText("Findings", /could not read calls\s+The diagnosis is incomplete/);
    const icon = await tab.page.getAttribute("link[rel=icon]", "href");
    assert.match(
      decodeURIComponent(icon),
      /fill="#7b8494"/,
      "the tab's icon is grey, and not green",
    );
  });

  await t.step("grpc-java has its addresses, advice on traces and its own windows", async () => {
    const routes = (router) =>
      adminRoutes(router.service(Channelz, javaChannelz()), { access: "open", insight: false });
    await using server = await listenHttp1({ routes });
    await using tab = await openConsole(browser, `${server.url}/_admin/#/servers`);
    await tab.hasRows("Servers", [{ "Server": "server 2", "Listening on": "127.0.0.1:9090" }]);
    await tab.go("#/channels/4");
    await tab.hasText("Trace", /keeps no trace[^]*maxTraceEvents/);
    await tab.go("#/sockets/5");
    await tab.hasFacts({
      "Local window": /^0 bytes\s*$/,
      "Which is which": /In Go, Java and grpc-js, the remote window is what this end may/,
    }, "Activity");
  });

  await t.step(
    "a control plane's resources are in order, and none that is well is red",
    async () => {
      const genericXdsConfigs = [
        { typeUrl: "a.Secret", name: "key", configStatus: ConfigStatus.NOT_SENT },
        { typeUrl: "a.Cluster", name: "stock", configStatus: ConfigStatus.ERROR },
        { typeUrl: "a.Cluster", name: "carts", configStatus: ConfigStatus.SYNCED },
      ];
      const csds = { fetchClientStatus: () => ({ config: [{ genericXdsConfigs }] }) };
      const routes = (router) =>
        adminRoutes(router.service(ClientStatusDiscoveryService, csds), { access: "open" });
      await using server = await listenHttp1({ routes });
      await using tab = await openConsole(browser, `${server.url}/_admin/#/xds`);
      await tab.hasRows("Resources", [{ Name: "carts" }, { Name: "stock" }, { Name: "key" }]);
      assert.deepEqual(await tab.card("Resources").locator(".badge.bad").allInnerTexts(), [
        "ERROR",
      ]);
    },
  );

  await t.step("a refusal by the app's own auth is not blamed on the token", async () => {
    const wantJwt = () => () => Promise.reject(new ConnectError("no JWT", Code.Unauthenticated));
    await using server = await listenHttp1({
      routes: (router) => adminRoutes(router, { access: { token: "right" } }),
      interceptors: [wantJwt],
    });
    await using tab = await openConsole(browser, `${server.url}/_admin/#token=right`);
    await tab.shows("The app’s own auth refused the console");
    const text = await tab.page.getByRole("main").innerText();
    assert.match(text, /pass interceptors: \[\] to adminRoutes[^]*The app says: no JWT/);
    assert.doesNotMatch(text, /token (was refused|is wrong)/);
    await tab.page.goto(`${server.url}/_admin/#token=wrong`);
    await tab.shows("The token was refused");
  });
});
