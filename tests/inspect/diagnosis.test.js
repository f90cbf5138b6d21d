/** Each test causes a real fault in this process, and reads it through `doctor`. */
import { create, toBinary } from "@bufbuild/protobuf";
import { createClient, createRouterTransport } from "@connectrpc/connect";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { observeTransport } from "connect-admin";
import { createGrpcJsTransport } from "connect-admin/grpc-js";
import { openChannel } from "connect-admin/node";
import { enableXds } from "connect-admin/xds";
import assert from "node:assert/strict";
import { once } from "node:events";
import * as http from "node:http";
import * as http2 from "node:http2";
import * as net from "node:net";
import { startControlPlane } from "../../examples/xds/control-plane.ts";
import { startGrpcJs, startOurs } from "../support/admin-targets.js";
import { createAuthority } from "../support/certificates.js";
import { cli, cliJson, cliText, scratchFolder } from "../support/cli.js";
import { Echo, echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { listen } from "../support/node-server.js";
import { frame } from "../support/transports.js";

enableXds();

const routes = (router) => router.service(Echo, echo);

/** The findings of one rule that mention `about`, as the process's other tests leave theirs too. */
async function findings(target, rule, about = "") {
  const { code, stdout, stderr } = await cli(target, "doctor", "--json");
  const all = JSON.parse(stdout);
  assert.equal(code, all.length > 0 ? 1 : 0, stderr);
  return all.filter((each) => each.rule === rule && each.summary.includes(about));
}

/** Waits for exactly one such finding. */
function finding(...query) {
  return eventually(async () => {
    const found = await findings(...query);
    assert.equal(found.length, 1, JSON.stringify(found));
    return found[0];
  });
}

async function deadTarget() {
  await using gone = await listen(net.createServer());
  return `127.0.0.1:${gone.port}`;
}

async function repeat(count, action) {
  for (let n = 0; n < count; n++) await action();
}

/** A backend that the registry does not know. `drop` cuts its connections. */
async function startBackend() {
  const backend = await listen(http2.createServer(connectNodeAdapter({ routes })));
  const sockets = [];
  backend.server.on("connection", (socket) => sockets.push(socket));
  return { ...backend, drop: () => sockets.splice(0).forEach((socket) => socket.destroy()) };
}

Deno.test("a healthy server has no findings, with streams, cancels, TLS, xDS and a few errors", async () => {
  const { ca, issue } = await createAuthority();
  const { cert, key } = await issue();
  await using server = await startOurs();
  await using secure = await startOurs({ listen: { port: 0, tls: { cert, key } } });
  await using plane = await startControlPlane();
  plane.route("echo", "main", [server.port]);
  const adapter = connectNodeAdapter({ routes });
  await using closing = await listen(
    http.createServer((request, response) =>
      adapter(request, response.setHeader("connection", "close"))
    ),
  );
  using tls = openChannel({ baseUrl: `https://${secure.target}`, nodeOptions: { ca } });
  using http1 = openChannel({ baseUrl: closing.url, protocol: "connect", httpVersion: "1.1" });
  using xds = createGrpcJsTransport({
    target: "xds:///echo",
    channelOptions: plane.channelOptions,
  });
  for (const transport of [tls, http1, xds]) {
    await repeat(20, () => createClient(Echo, transport).unary({}));
  }
  const client = createClient(Echo, tls);
  await repeat(6, () => assert.rejects(client.unary({ failCode: 5 })));
  await repeat(6, () => assert.rejects(client.cacheable({ failCode: 1 })));
  const open = client.serverStream({ count: 1, hang: true })[Symbol.asyncIterator]();
  await open.next();
  assert.equal(
    await cliText(server.target, "doctor"),
    "No findings. Checked: channelz, health, Insight, CSDS. Saw 1 instance.\n" +
      "  Thrown errors are withheld: pass thrownErrors: true to adminRoutes.\n",
  );
});

Deno.test("a channel whose backend is down is found with the cause, until the backend is back", async () => {
  await using server = await startOurs();
  const dead = await deadTarget();
  using channel = openChannel({ baseUrl: `http://${dead}` });
  const client = createClient(Echo, channel);
  await assert.rejects(client.unary({}));
  const { severity, summary, link } = await finding(server.target, "connection-failing", dead);
  assert.match(summary, /^Channel \d+ to \S+ cannot connect: connection refused/);
  assert.deepEqual([severity, link.kind], ["error", "channel"]);
  assert.equal(
    (await cliJson(server.target, "channelz", "channel", link.id)).data.target,
    `http://${dead}`,
  );

  await using _back = await startOurs({ listen: { port: Number(dead.split(":")[1]) } });
  await client.unary({});
  assert.deepEqual(await findings(server.target, "connection-failing", dead), []);
});

Deno.test("a grpc-js channel's cause comes from a failed call, as its trace has none", async () => {
  await using server = await startOurs();
  const dead = await deadTarget();
  using transport = createGrpcJsTransport({ target: dead });
  await assert.rejects(createClient(Echo, transport).unary({}));
  assert.match((await finding(server.target, "connection-failing", dead)).summary, /ECONNREFUSED/);
});

Deno.test("one dead backend of a working channel is a warning about its subchannel", async () => {
  await using server = await startGrpcJs();
  const dead = await deadTarget();
  const options = { "grpc.service_config": '{"loadBalancingConfig":[{"round_robin":{}}]}' };
  using client = grpcJsClient(Echo, `ipv4:${server.target},${dead}`, undefined, options);
  await client.call("unary");
  const { severity, link } = await finding(server.target, "connection-failing", dead);
  assert.deepEqual([severity, link.kind], ["warning", "subchannel"]);
});

for (
  const [name, startServer, open] of [
    ["our", startOurs, (port) => openChannel({ baseUrl: `http://127.0.0.1:${port}` })],
    ["a grpc-js", startGrpcJs, (port) => createGrpcJsTransport({ target: `127.0.0.1:${port}` })],
  ]
) {
  Deno.test(`${name} channel that is cut three times is flapping, and one cut twice is not`, async () => {
    await using server = await startServer();
    await using backend = await startBackend();
    using transport = open(backend.port);
    const client = createClient(Echo, transport);
    async function cut() {
      const stream = await eventually(async () => {
        const replies = client.serverStream({ count: 1, hang: true })[Symbol.asyncIterator]();
        return await replies.next() && replies;
      });
      backend.drop();
      await assert.rejects(stream.next());
    }
    await repeat(2, cut);
    assert.deepEqual(await findings(server.target, "connection-flapping", `:${backend.port}`), []);
    await cut();
    const { summary, evidence } = await finding(
      server.target,
      "connection-flapping",
      `:${backend.port}`,
    );
    assert.match(summary, /lost its connection 3 times in the last 1 min\.$/);
    assert.equal(evidence.length, 3);
  });
}

Deno.test("a method that fails often is found with its share, statuses and last message", async () => {
  await using server = await startOurs();
  await using backend = await startBackend();
  using channel = openChannel({ baseUrl: backend.url });
  const client = createClient(Echo, channel);
  await repeat(15, () => client.unary({}));
  await repeat(4, () => assert.rejects(client.unary({ failCode: 13 })));
  assert.deepEqual(await findings(server.target, "calls-failing", backend.url), []);
  await assert.rejects(client.unary({ failCode: 14, text: "the database is gone" }));
  const { severity, summary, evidence, link } = await finding(
    server.target,
    "calls-failing",
    backend.url,
  );
  assert.equal(severity, "warning");
  assert.equal(
    summary,
    `25% of recent calls to test.v1.Echo/Unary on ${backend.url} failed, most often with INTERNAL.`,
  );
  assert.match(evidence[0], /^5 of 20 calls in the last .*: 4 INTERNAL, 1 UNAVAILABLE\.$/);
  assert.match(evidence[1], /UNAVAILABLE: the database is gone$/);
  assert.deepEqual(link, {
    kind: "method",
    side: "SIDE_CLIENT",
    name: "test.v1.Echo/Unary",
    target: backend.url,
  });

  using direct = grpcJsClient(Echo, server.target);
  await repeat(10, () => assert.rejects(direct.call("cacheable", { failCode: 13 })));
  assert.equal(
    (await finding(server.target, "calls-failing", "Echo/Cacheable failed")).severity,
    "error",
  );
});

Deno.test("without Insight, a channel that fails most of its calls is found", async () => {
  await using server = await startGrpcJs();
  using client = grpcJsClient(Echo, server.target);
  await repeat(20, () => assert.rejects(client.call("unary", { failCode: 13 })));
  assert.match(
    (await finding(server.target, "calls-failing", server.target)).summary,
    /has failed 100% of its calls/,
  );
});

Deno.test("a unary call that hangs is found, an open stream is not, and a dump keeps the finding", async () => {
  await using server = await startOurs();
  using folder = scratchFolder();
  // In memory, so that a loaded machine does not make the usual call slow.
  const transport = observeTransport(createRouterTransport(routes), { target: "memory" });
  const client = createClient(Echo, transport);
  await repeat(200, () => client.unary({}));
  const stop = new AbortController();
  await client.serverStream({ count: 1, hang: true }, stop)[Symbol.asyncIterator]().next();
  const hanging = assert.rejects(client.unary({ hang: true }, stop));
  const { summary, evidence, link } = await finding(server.target, "call-stuck", "memory");
  assert.match(
    summary,
    /^A call to test.v1.Echo\/Unary on memory has been running for [\d.]+ s\.$/,
  );
  assert.match(
    evidence.join(" "),
    /^99% of its recent calls ended within .* It has no deadline\.$/,
  );
  assert.equal(link.kind, "in-flight");
  await cliText(server.target, "dump", folder.path("dump.json"));
  stop.abort();
  await hanging;
  transport.close();
  assert.deepEqual(await findings(server.target, "call-stuck"), []);
  assert.equal((await findings(folder.path("dump.json"), "call-stuck")).length, 1);
});

/** Asks for a stream of 1 MB over raw HTTP/2, and never grants more of the connection's window. */
async function connectWithoutGranting(port) {
  const http2Frame = (type, flags, stream, payload) =>
    Uint8Array.of(0, payload.length >> 8, payload.length, type, flags, 0, 0, 0, stream, ...payload);
  const bytes = (text) => new TextEncoder().encode(text);
  const headers = Object.entries({
    ":method": "POST",
    ":scheme": "http",
    ":authority": "localhost",
    ":path": "/test.v1.Echo/ServerStream",
    "content-type": "application/grpc",
    "te": "trailers",
  }).flatMap(([name, value]) => [0, name.length, ...bytes(name), value.length, ...bytes(value)]);
  const { input } = Echo.method.serverStream;
  const request = frame(toBinary(input, create(input, { text: "x".repeat(1000), count: 1000 })));
  const socket = net.connect(port, "127.0.0.1").on("error", () => {}).resume();
  await once(socket, "connect");
  socket.write(bytes("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"));
  socket.write(http2Frame(4, 0, 0, []));
  socket.write(http2Frame(1, 4, 1, headers));
  socket.write(http2Frame(0, 1, 1, request));
  return { address: `127.0.0.1:${socket.localPort}`, [Symbol.dispose]: () => socket.destroy() };
}

Deno.test("a peer that grants no window is found, on our server and on grpc-js", async () => {
  await Promise.all([startOurs, startGrpcJs].map(async (startServer) => {
    await using server = await startServer();
    using peer = await connectWithoutGranting(server.port);
    const { evidence, link } = await finding(server.target, "flow-control", peer.address);
    assert.match(evidence[0], /(local|remote) 0\b/);
    assert.match(
      await cliText(server.target, "channelz", "socket", link.id),
      new RegExp(peer.address),
    );
  }));
});

Deno.test("a certificate near expiry is found once, and an expired one is an error", async () => {
  const { ca, issue } = await createAuthority();
  await using server = await startOurs();
  for (
    const [days, severity, when] of [[3, "warning", /expires in (2 d 23 h|3 d)\.$/], [
      -2,
      "error",
      /expired 2 d ago\.$/,
    ]]
  ) {
    const { cert, key } = await issue("soon.test", { days });
    await using secure = await startOurs({ listen: { port: 0, tls: { cert, key } } });
    const options = {
      baseUrl: `https://${secure.target}`,
      nodeOptions: { ca, rejectUnauthorized: days > 0 },
    };
    using one = openChannel(options);
    using two = openChannel(options);
    for (const channel of [one, two]) await createClient(Echo, channel).unary({});
    for (const whose of ["This process's", "A peer's"]) {
      const found = await finding(
        server.target,
        "certificate-expiry",
        `${whose} certificate for CN=soon.test`,
      );
      assert.match(found.summary, when);
      assert.equal(found.severity, severity);
      const socket = await cliText(server.target, "channelz", "socket", found.link.id);
      assert.match(socket, /Names +DNS:soon.test, IP:127.0.0.1\n +Issuer +CN=Test CA\n/);
    }
  }
});

Deno.test("a service that is not serving is found", async () => {
  await using server = await startOurs();
  server.health.setStatus(Echo.typeName, "NOT_SERVING");
  const { summary, link } = await finding(server.target, "not-serving");
  assert.equal(summary, "The service test.v1.Echo is not serving.");
  assert.deepEqual(link, { kind: "health", service: Echo.typeName });
});

Deno.test("a rejected xDS resource is found with the reason, and so is a missing one", async () => {
  await using server = await startOurs();
  await using plane = await startControlPlane();
  plane.route("shop", "carts", [server.port]);
  using transport = createGrpcJsTransport({
    target: "xds:///shop",
    channelOptions: plane.channelOptions,
  });
  await createClient(Echo, transport).unary({});
  plane.breakCluster("carts");
  const { summary, evidence, link } = await finding(server.target, "xds-rejected");
  assert.match(summary, /^The xDS Cluster "carts" was rejected: \w/);
  assert.match(evidence.join(" "), /Version 2 was rejected.* Version 1 is still in use\./);
  assert.deepEqual([link.typeUrl, link.name], [
    "type.googleapis.com/envoy.config.cluster.v3.Cluster",
    "carts",
  ]);
  assert.match(
    await cliText(server.target, "xds", "status"),
    /^carts +NACKED +1 +Cluster [^]*Cluster carts, version 2: \w/m,
  );

  plane.route("shop", "carts", [server.port]);
  await eventually(async () => assert.deepEqual(await findings(server.target, "xds-rejected"), []));
  plane.drop("cluster", "carts");
  const missing = await finding(server.target, "xds-missing", "carts");
  assert.equal(missing.summary, 'The xDS Cluster "carts" does not exist on the control plane.');
});
