import { Code, createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-node";
import { connectFetchAdapter } from "connect-admin";
import { peer } from "connect-admin/node";
import { Channelz } from "connect-admin/schemas";
import fc from "fast-check";
import assert from "node:assert/strict";
import { alsoOnNode } from "../../support/also-on-node.js";
import { createAuthority } from "../../support/certificates.js";
import { Echo } from "../../support/echo.js";
import { channelTo } from "../../support/entities.js";
import { everyProtocol, serveEcho, socketFile } from "../../support/served.js";

alsoOnNode(import.meta);

const { ca, issue } = await createAuthority();
const tls = { ...await issue(), ca, requestCert: true };

let seen;
const impl = { unary: (_, context) => (seen = peer(context), {}) };
const peerSeen = (client) => client.unary({}).then(() => seen);

Deno.test("a handler gets its caller's address", async () => {
  using file = socketFile();
  await using server = await serveEcho({ impl, listen: [{ port: 0 }, { path: file.path }] });
  for (const options of everyProtocol) {
    const got = await peerSeen(server.client(options));
    const { port } = channelTo(server.url).sockets[0].local;
    assert.deepEqual(got, { address: `127.0.0.1:${port}`, ip: "127.0.0.1", port });
  }
  assert.deepEqual(await peerSeen(server.client({ baseUrl: `unix:${file.path}` })), {
    address: "unix:",
  });
});

Deno.test("an access check can admit by verified identity, and by no other", async () => {
  const access = (context) => peer(context).identity?.commonName === "operator";
  const listen = { port: 0, tls: { ...tls, rejectUnauthorized: false } };
  await using server = await serveEcho({ access, listen });
  const forged = await (await createAuthority("Other CA")).issue("operator");
  const expired = await issue("operator", { days: -1 });
  for (const options of [{}, { protocol: "connect", httpVersion: "1.1" }]) {
    const call = (identity) =>
      server.client({ ...options, nodeOptions: { ca, ...identity } }, Channelz).getServers({});
    await call(await issue("operator"));
    for (const identity of [await issue("guest"), forged, expired, {}]) {
      await assert.rejects(call(identity), { code: Code.Unauthenticated });
    }
    await assert.rejects(call(await (await createAuthority()).issue("operator")));
  }
});

Deno.test("alternative names come out as they went in, and none can pose as two", async () => {
  await using server = await serveEcho({ impl, listen: { port: 0, tls } });
  const pieces = fc.constantFrom("a", ", ", "URI:spiffe://b", "DNS:c", '"', "\\", "'", " ");
  const text = fc.array(pieces, { minLength: 1, maxLength: 4 }).map((parts) => parts.join(""));
  const names = fc.array(fc.record({ type: fc.constantFrom("dns", "url"), value: text }), {
    minLength: 1,
    maxLength: 3,
  });
  await fc.assert(
    fc.asyncProperty(names, async (altNames) => {
      const { cert, key, der } = await issue("client", { altNames });
      const { identity } = await peerSeen(server.client({ nodeOptions: { ca, cert, key } }));
      const valuesOf = (type) => altNames.filter((it) => it.type === type).map((it) => it.value);
      assert.deepEqual(identity, {
        commonName: "client",
        dnsNames: valuesOf("dns"),
        uris: valuesOf("url"),
        certificate: der,
      });
    }),
    { seed: 3, numRuns: 20 },
  );
});

Deno.test(
  "under Deno.serve the address is known",
  { ignore: !("Deno" in globalThis) },
  async () => {
    const handler = connectFetchAdapter({ routes: (router) => router.service(Echo, impl) });
    await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handler);
    const baseUrl = `http://127.0.0.1:${server.addr.port}`;
    const transport = createConnectTransport({
      baseUrl,
      httpVersion: "1.1",
      nodeOptions: { agent: false },
    });
    assert.match((await peerSeen(createClient(Echo, transport))).address, /^127.0.0.1:\d+$/);
  },
);
