import { adminRoutes, connectFetchAdapter } from "connect-admin";
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import * as http from "node:http";
import * as https from "node:https";
import * as net from "node:net";
import { Code, ConnectError } from "@connectrpc/connect";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { startGrpcJs, startOurs } from "../support/admin-targets.js";
import { alsoOnNode } from "../support/also-on-node.js";
import { createAuthority } from "../support/certificates.js";
import { assertFails, cli, cliText, scratchFolder, startCli } from "../support/cli.js";
import { listen, listenHttp1, listenHttp2 } from "../support/node-server.js";
import { startWorkerd } from "../support/workerd.js";

const onDeno = { ignore: !globalThis.Deno?.serve };
const token = "s3cr+t/=";
const routes = (router) => adminRoutes(router, { access: { token } });

/** How the target was reached, by a command that needs the token. */
async function reached(...args) {
  const { code, stdout, stderr } = await cli(...args, "-v", "channelz", "servers");
  assert.equal(code, 0, stderr);
  assert(!(stdout + stderr).includes(token));
  return stderr.replace(/^\S+: /, "").trim();
}

Deno.test("a target is reached however it is typed", async () => {
  using folder = scratchFolder();
  const path = folder.path("admin.sock");
  await using server = await startOurs({
    listen: [{ port: 0 }, { path }],
    admin: { access: { token } },
  });
  const { port } = server;
  const forms = [
    `:${port}`,
    `localhost:${port}`,
    `dns:///127.0.0.1:${port}`,
    `HTTP://127.0.0.1:${port}/`,
    `[::ffff:127.0.0.1]:${port}`,
  ];
  for (const target of [...forms, `unix:${path}`, `unix://${path}`, path]) {
    assert.equal(
      await reached(target, "--token", token),
      "grpc over HTTP/2, cleartext, at /",
      target,
    );
  }
  for (const protocol of ["connect", "grpc-web"]) {
    const how = await reached("--protocol", protocol, `${server.url}/_admin/#token=${token}`);
    assert.equal(how, `${protocol} over HTTP/2, cleartext, at /`);
  }
});

Deno.test("it finds the protocol and the prefix that a server has", async () => {
  await using connect = await listenHttp1({ routes, requestPathPrefix: "/api" });
  await using web = await listenHttp1({ routes, connect: false });
  await using noGrpc = await listenHttp2({ routes, grpc: false });
  await using moved = await startOurs({
    requestPathPrefix: "/a",
    admin: { access: { token }, console: { path: "/ops/ui" } },
  });
  await using noHealth = await startOurs({ admin: { health: false } });
  assert.equal(
    await reached(`${connect.url}/api/_admin#token=${token}`),
    "connect over HTTP/1.1, cleartext, at /api/",
  );
  assert.equal(
    await reached(`:${web.port}`, "--token", token),
    "grpc-web over HTTP/1.1, cleartext, at /",
  );
  assert.equal(await reached(noGrpc.url, "--token", token), "connect over HTTP/2, cleartext, at /");
  assert.equal(
    await reached(`${moved.url}/a/ops/ui/#token=${token}`),
    "grpc over HTTP/2, cleartext, at /a/",
  );
  assert.equal(await reached(noHealth.target), "grpc over HTTP/2, cleartext, at /");
  await assertFails(cli(noHealth.target, "health"), 3, /has no health service/);
  await assertFails(cli(connect.url, "health"), 3, /no admin service answers .* path prefix/);
  await assertFails(cli(web.url, "--protocol", "grpc", "health"), 3, /does not speak HTTP\/2/);
});

Deno.test("it reaches a fetch handler, which cannot serve gRPC", onDeno, async () => {
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    connectFetchAdapter({ routes }),
  );
  assert.match(await reached(`127.0.0.1:${server.addr.port}`, "--token", token), /^connect over/);
});

Deno.test("it reaches a Worker in workerd", onDeno, async () => {
  await using worker = await startWorkerd(
    new URL("../runtimes/programs/worker.js", import.meta.url),
  );
  const target = `:${worker.port}`;
  await assertFails(cli(target, "channelz", "servers"), 3, /--token/);
  const [, minted] = await worker.waitFor(/Bearer ([\w-]+)"/);
  assert.equal(await reached(target, "--token", minted), "connect over HTTP/1.1, cleartext, at /");
  assert.match(
    await cliText(target, "--token", minted, "doctor"),
    /^No findings\. Checked: channelz, health, Insight/,
  );
});

Deno.test("the token comes from the flag, a header, the link or the environment", async () => {
  await using server = await startOurs({ admin: { access: { token } } });
  const run = (env, ...args) =>
    startCli([...args, "channelz", "servers"], { env: { CONNECT_ADMIN_TOKEN: env } }).exited;
  const link = (value) => `${server.url}/_admin/#token=${encodeURIComponent(value)}`;
  assert.equal((await run(`${token}\n`, server.target)).code, 0);
  assert.equal((await run("wrong", link(token))).code, 0);
  assert.equal((await run("wrong", link("wrong"), "-H", `Authorization: Bearer ${token}`)).code, 0);
  assert.equal((await run("wrong", link("wrong"), "--token", token)).code, 0);
  await assertFails(
    run(undefined, server.target),
    3,
    /refused the channelz call .* --token or CONNECT_ADMIN_TOKEN/,
  );
  await assertFails(run("wrong", server.target), 3, /the token is wrong/);

  assert.match(await cliText(server.target, "health"), /\(overall\) +SERVING/);
  const doctor = await cli(server.target, "doctor");
  assert.equal(doctor.code, 3);
  assert.match(
    doctor.stdout,
    /^The diagnosis is incomplete\. Checked: health\. Could not read: channelz, Insight\./,
  );
});

Deno.test("headers go with every call", async () => {
  await using server = await startGrpcJs();
  await cliText(server.target, "-H", "x-a: 1", "health", "--header=X-B:two: parts");
  assert(server.seen.length > 0);
  for (const { metadata } of server.seen) {
    assert.deepEqual([metadata["x-a"], metadata["x-b"]], ["1", "two: parts"]);
  }
});

Deno.test("TLS and mTLS work, and each fault names its flag", async () => {
  using folder = scratchFolder();
  const { ca, issue } = await createAuthority();
  const [own, client] = [
    await issue("api.test", { altNames: [{ type: "dns", value: "api.test" }] }),
    await issue("operator"),
  ];
  const file = (name, text) => (writeFileSync(folder.path(name), text), folder.path(name));
  const trust = ["--credential_file", file("ca.pem", ca), "--server_name_override", "api.test"];
  const identity = ["--cert", file("cert.pem", client.cert), "--key", file("key.pem", client.key)];
  const tls = { cert: own.cert, key: own.key };
  await using secure = await startOurs({ listen: { port: 0, tls } });
  await using mutual = await startOurs({
    listen: { port: 0, tls: { ...tls, ca, requestCert: true, rejectUnauthorized: true } },
  });
  await using http1 = await listen(https.createServer(tls, connectNodeAdapter({ routes })));
  await using plain = await startOurs();

  assert.equal(
    await reached(secure.target, "--security", "tls", ...trust),
    "grpc over HTTP/2, TLS, at /",
  );
  assert.equal(await reached(secure.target, "--skip-verify"), "grpc over HTTP/2, TLS, at /");
  assert.equal(
    await reached(`https://${mutual.target}`, ...trust, ...identity),
    "grpc over HTTP/2, TLS, at /",
  );
  assert.equal(
    await reached(`:${http1.port}`, ...trust, "--token", token),
    "connect over HTTP/1.1, TLS, at /",
  );
  await assertFails(cli(secure.target, "health"), 3, /not trusted: pass --ca/);
  await assertFails(
    cli(secure.target, "--ca", trust[1], "health"),
    3,
    /another name: pass --server_name_override/,
  );
  await assertFails(cli(mutual.target, ...trust, "health"), 3, /--cert and --key/);
  await assertFails(cli(`https://${plain.target}`, "health"), 3, /does not speak TLS/);
  // Deno answers cleartext with a TLS alert, and Node hangs up.
  await assertFails(cli(secure.url, "health"), 3, /it speaks TLS: use https|whether it needs TLS/);
  await assertFails(cli(secure.url, ...trust, "health"), 2, /both TLS and cleartext/);
  await assertFails(
    cli(mutual.target, identity[0], identity[1], "health"),
    2,
    /--cert and --key go together/,
  );
  await assertFails(
    cli(mutual.target, "--ca", file("junk", "junk"), "health"),
    2,
    /not in PEM form/,
  );
  await assertFails(
    cli(mutual.target, "--ca", folder.path("none"), "health"),
    2,
    /cannot read .*no such file/i,
  );
});

Deno.test("a port that answers with a TLS alert never gets the token in cleartext", async () => {
  let received = "";
  await using server = await listen(net.createServer((socket) => {
    socket.on("error", () => {}).on("data", (chunk) => {
      received += chunk.toString("latin1");
      // The handshake then fails as it would on a cleartext port, which invites a fall back.
      const isHello = chunk[0] === 22;
      socket.end(
        isHello ? "HTTP/1.1 400 Bad Request\r\n\r\n" : Uint8Array.of(21, 3, 3, 0, 2, 2, 50),
      );
    });
  }));
  for (const target of [`127.0.0.1:${server.port}`, server.url]) {
    await assertFails(cli(target, "--token", token, "doctor"), 3, /cannot reach/);
  }
  assert.equal(received.match(/PRI \* HTTP\/2/g).length, 2);
  assert.doesNotMatch(received, /POST|authorization|s3cr/i);
});

Deno.test("a refusal by the app's own auth is told as that, and not as a wrong token", async () => {
  const refuse = () => () => {
    throw new ConnectError("no JWT", Code.Unauthenticated);
  };
  await using server = await startOurs({ interceptors: [refuse], admin: { access: { token } } });
  for (const command of ["health", "doctor", "top", "errors", "instances", "dump", "ui"]) {
    await assertFails(cli(server.target, "--token", token, command), 3, /interceptors: \[\]/);
  }
  await assertFails(cli(server.target, "--token", "wrong", "top"), 3, /the token is wrong/);
});

Deno.test("a target that is down, silent or no gRPC server exits 3 with the cause", async () => {
  using folder = scratchFolder();
  const gone = await listen(net.createServer());
  await gone[Symbol.asyncDispose]();
  await using silent = await listen(net.createServer((socket) => socket.on("error", () => {})));
  await using site = await listen(
    http.createServer((_, response) =>
      response.writeHead(200, { "content-type": "text/html" }).end("<p>")
    ),
  );
  await using walled = await listen(
    http.createServer((_, response) => response.writeHead(403).end()),
  );
  await assertFails(cli(`:${gone.port}`, "doctor"), 3, /connection was refused: check the port/);
  await assertFails(cli(`unix:${folder.path("none")}`, "health"), 3, /no such socket/);
  await assertFails(cli(silent.url, "health", "--timeout", "50ms"), 3, /no answer in 50 ms/);
  await assertFails(cli(site.url, "doctor"), 3, /no admin service answers .*text\/html/);
  await assertFails(cli(walled.url, "doctor"), 3, /refused .*HTTP 403/);
});

alsoOnNode(import.meta);
