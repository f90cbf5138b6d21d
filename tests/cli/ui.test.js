import { Code, ConnectError, createClient } from "@connectrpc/connect";
import { Channelz, ClientStatusDiscoveryService } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { join } from "node:path";
import { Greeter } from "../../examples/gen/demo/v1/greeter_pb.ts";
import { createReflection } from "../../src/inspect/reflection.ts";
import { startGrpcJs, startOurs } from "../support/admin-targets.js";
import { launchChromium } from "../support/browser.js";
import { assertFails, cli, startCli } from "../support/cli.js";
import { Echo } from "../support/echo.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { needs, root } from "../support/tools.js";
import { postJson, transportFor } from "../support/transports.js";

const fixture = join(root, "tests/cli/fixtures/dump-v1.json");
const keyHeader = "connect-admin-relay";
const getServers = "/grpc.channelz.v1.Channelz/GetServers";

async function startUi(...args) {
  const ui = startCli([...args, "ui"]);
  const [link, url, token] = await ui.waitFor(
    /(http:\/\/127\.0\.0\.1:\d+)\/_admin\/#token=(\S{32})/,
  );
  const authorization = `Bearer ${token}`;
  const { headers } = await postJson(url + getServers, {}, { authorization });
  return { ...ui, link, url, token, authorization, key: headers.get(keyHeader) };
}

Deno.test(
  "Chromium shows a grpc-js server and calls it, and shows a dump",
  needs("chromium"),
  async () => {
    await using server = await startGrpcJs();
    using client = grpcJsClient(Echo, server.target);
    for (let n = 0; n < 7; n++) await client.call("unary");
    server.health.setStatus(Echo.typeName, "NOT_SERVING");
    await using ui = await startUi(server.target, "--token", "for-the-target");
    await using browser = await launchChromium();
    const page = await browser.newPage();
    const received = [];
    page.on("response", (response) => received.push(JSON.stringify(response.headers())));

    await page.goto(ui.link);
    await page.getByText("The service test.v1.Echo is not serving.").waitFor();
    await page.goto(`${ui.url}/_admin/#/channels`);
    const row = page.getByRole("row").filter({ hasText: server.target }).first();
    assert.match(await row.innerText(), /READY\s+7\s+7\s+0\s/);
    await page.goto(`${ui.url}/_admin/#/services/demo.v1.Greeter/Greet`);
    await page.getByLabel("Message, as JSON").fill('{"name":"Ada"}');
    await page.getByLabel("Metadata").fill("x-user: ada");
    await page.getByRole("button", { name: "Send" }).click();
    await page.getByText("Hello, Ada").waitFor();

    const { metadata } = server.seen.find(({ path }) => path.endsWith("/Greet"));
    assert.deepEqual(Object.keys(metadata).sort(), ["user-agent", "x-user"]);
    assert(server.seen.some(({ metadata }) => metadata.authorization === "Bearer for-the-target"));
    for (const secret of [ui.token, ui.key]) assert(!JSON.stringify(server.seen).includes(secret));
    assert(!received.join().includes("for-the-target"));

    await using dump = await startUi(fixture);
    await page.goto(dump.link);
    await page.getByText("Zoë is unknown").first().waitFor();
    await page.goto(`${dump.url}/_admin/#/xds`);
    await page.getByText("unsupported lb_policy: MAGLEV").first().waitFor();
  },
);

Deno.test("without the secrets, nothing but the page is served and nothing reaches the target", async () => {
  await using server = await startGrpcJs();
  await using ui = await startUi(server.target);
  await using other = await startUi(server.target);
  const before = server.seen.length;
  assert.equal((await fetch(ui.url)).url, `${ui.url}/_admin/`);
  for (const path of [getServers, "/grpc.health.v1.Health/Check"]) {
    for (const headers of [{}, { authorization: other.authorization }, { [keyHeader]: ui.key }]) {
      const answer = await postJson(ui.url + path, {}, headers);
      assert.deepEqual([answer.json.code, answer.headers.get(keyHeader)], [
        "unauthenticated",
        null,
      ]);
    }
  }
  for (const headers of [{}, { [keyHeader]: other.key }, { origin: ui.url }]) {
    const answer = await postJson(`${ui.url}/demo.v1.Greeter/Greet`, {}, headers);
    assert.equal(answer.json.code, "permission_denied");
  }
  const preflight = await fetch(ui.url + getServers, {
    method: "OPTIONS",
    headers: { origin: "http://other.test" },
  });
  assert.equal(preflight.headers.get("access-control-allow-origin"), null);
  assert.equal(server.seen.length, before);

  using transport = transportFor("connect", ui.url);
  const greet = (authorization) =>
    transport.client(Greeter).greet({}, {
      headers: { [keyHeader]: ui.key, authorization, cookie: "a=b" },
    });
  await greet("Bearer of-the-app");
  assert.deepEqual(
    [server.seen.at(-1).metadata.authorization, server.seen.at(-1).metadata.cookie],
    ["Bearer of-the-app", undefined],
  );
  await greet(ui.authorization);
  assert.equal(server.seen.at(-1).metadata.authorization, undefined);
});

Deno.test("streams, metadata, error details and reflection pass, on Connect and gRPC-Web", async () => {
  await using server = await startOurs({ admin: { access: { token: "t" } } });
  await assertFails(cli(server.target, "ui"), 3, /--token/);
  await using ui = await startUi(server.target, "--token", "t");
  for (const protocol of ["connect", "grpc-web"]) {
    using admin = transportFor(protocol, ui.url, { token: ui.token });
    assert.equal((await createReflection(admin).describe(Echo.typeName)).service.methods.length, 5);
    await assert.rejects(admin.client(Channelz).getSocket({ socketId: 9999n }), {
      code: Code.NotFound,
    });

    using app = transportFor(protocol, ui.url);
    const seen = [];
    const options = {
      headers: { [keyHeader]: ui.key, "x-echo": "hi" },
      onHeader: (header) => seen.push(header.get("x-echo")),
      onTrailer: (trailer) => seen.push(trailer.get("x-echo-trailer")),
    };
    const text = "large enough to be compressed ".repeat(100);
    for await (const { index } of app.client(Echo).serverStream({ text, count: 3 }, options)) {
      seen.push(index);
    }
    assert.deepEqual(seen, ["hi", 0, 1, 2, "hi"]);
    const error = await app.client(Echo).unary({ failCode: 9, text: "no" }, options).catch((
      error,
    ) => error);
    assert.deepEqual(
      [
        error.code,
        error.rawMessage,
        error.metadata.get("x-error"),
        error.findDetails(Echo.method.unary.output)[0].text,
      ],
      [9, "no", "yes", "detail"],
    );
  }
  await server.close();
  const gone = await postJson(ui.url + getServers, {}, { authorization: ui.authorization });
  assert.equal(gone.json.code, "unavailable");
  assert.equal((await ui.stop()).code, 0);
});

Deno.test("a refusal by the app's own auth passes through as that", async () => {
  const refuseInsight = (next) => (request) => {
    if (request.method.name !== "GetInsight") return next(request);
    throw new ConnectError("no JWT", Code.Unauthenticated);
  };
  await using server = await startOurs({ interceptors: [refuseInsight] });
  await using ui = await startUi(server.target);
  await assertFails(cli(ui.link, "top"), 3, /no JWT.*interceptors: \[\]/);
  await assertFails(cli(ui.url, "top"), 3, /pass its token/);
});

Deno.test("a dump answers CSDS as JSON and reflection, and takes no app call", async () => {
  await using ui = await startUi(fixture);
  const path = `/${ClientStatusDiscoveryService.typeName}/FetchClientStatus`;
  const { json } = await postJson(ui.url + path, {}, { authorization: ui.authorization });
  const cluster = json.config[0].genericXdsConfigs.find(({ clientStatus }) =>
    clientStatus === "NACKED"
  );
  assert.equal(cluster.xdsConfig.name, "main");
  using admin = transportFor("connect", ui.url, { token: ui.token });
  assert.equal(
    (await createReflection(admin).describe(Greeter.typeName)).service.methods[0].name,
    "Greet",
  );
  const call = createClient(Greeter, admin).greet({}, { headers: { [keyHeader]: ui.key } });
  await assert.rejects(call, { code: Code.FailedPrecondition });
});
