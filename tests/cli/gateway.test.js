import { Code } from "@connectrpc/connect";
import { Channelz, Health } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { startCCore, startGrpcJs, startOurs } from "../support/admin-targets.js";
import { createAuthority } from "../support/certificates.js";
import { assertFails, cli, cliText, scratchFolder, startCli } from "../support/cli.js";
import { Echo } from "../support/echo.js";
import { needs } from "../support/tools.js";
import { postJson, transportFor } from "../support/transports.js";

async function startGateway(target, ...args) {
  const gateway = startCli([target, "gateway", "--listen", "0", ...args]);
  const [url] = await gateway.waitFor(/^https?:\/\/127\.0\.0\.1:\d+/);
  return { ...gateway, url };
}

Deno.test("the gateway command carries gRPC-Web to each route, with CORS and limits, and keeps admin closed", async () => {
  await using plain = await startGrpcJs();
  await using ours = await startOurs();
  const origin = "http://app.test";
  await using gateway = await startGateway(
    plain.target,
    "--route",
    `/ours=:${ours.port}`,
    "--origin",
    origin,
    "--max-request-bytes",
    "100",
  );
  using text = transportFor("grpc-web-text", gateway.url);
  const replies = await Array.fromAsync(text.client(Echo).serverStream({ count: 3 }));
  assert.deepEqual(replies.map(({ index }) => index), [0, 1, 2]);
  await assert.rejects(text.client(Echo).unary({ text: "x".repeat(100) }), {
    code: Code.ResourceExhausted,
  });
  await assert.rejects(text.client(Channelz).getServers({}), { code: Code.PermissionDenied });
  using routed = transportFor("grpc-web", `${gateway.url}/ours`);
  assert.equal(
    (await routed.client(Echo).cacheable({ text: "only ours has it" })).text,
    "only ours has it",
  );
  const preflight = await fetch(`${gateway.url}/test.v1.Echo/Unary`, {
    method: "OPTIONS",
    headers: { origin, "access-control-request-method": "POST" },
  });
  assert.equal(preflight.headers.get("access-control-allow-origin"), origin);
  await assertFails(
    cli(plain.target, "gateway", "--listen", `:${ours.port}`),
    2,
    /choose another with --listen/,
  );
  assert.equal((await gateway.stop()).code, 0);
  await assert.rejects(postJson(gateway.url));
});

Deno.test("the gateway command takes TLS on both sides, and lets the named admin services through", async () => {
  using folder = scratchFolder();
  const { ca, issue } = await createAuthority();
  const { cert, key } = await issue();
  const [caFile, certFile, keyFile] = Object.entries({ ca, cert, key })
    .map(([name, pem]) => (writeFileSync(folder.path(name), pem), folder.path(name)));
  await using server = await startOurs({ listen: { port: 0, tls: { cert, key } } });
  await using gateway = await startGateway(
    server.target,
    "--ca",
    caFile,
    "--listen-cert",
    certFile,
    "--listen-key",
    keyFile,
    "--allow-admin",
    "channelz",
  );
  assert.match(
    await cliText(gateway.url, "--ca", caFile, "channelz", "servers"),
    new RegExp(server.target),
  );
  await assertFails(cli(gateway.url, "--ca", caFile, "top"), 3, /refused the Insight call/);
});

Deno.test("the gateway command carries gRPC-Web to C-core", needs("python3-grpcio"), async () => {
  await using backend = await startOurs();
  await using python = await startCCore(backend.target);
  await using gateway = await startGateway(python.target);
  using web = transportFor("grpc-web", gateway.url);
  assert.equal((await web.client(Health).check({})).status, 1);
});
