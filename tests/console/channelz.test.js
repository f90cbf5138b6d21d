import { Code, createClient } from "@connectrpc/connect";
import { adminRoutes } from "connect-admin";
import { openChannel, serve } from "connect-admin/node";
import { Channelz } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { launchChromium } from "../support/browser.js";
import { createAuthority } from "../support/certificates.js";
import { Echo, echo } from "../support/echo.js";
import { channelTo, serverNamed } from "../support/entities.js";
import { listenHttp1 } from "../support/node-server.js";
import { needs } from "../support/tools.js";
import { openConsole } from "./page.js";

Deno.test("the console shows servers, channels and sockets", needs("chromium"), async (t) => {
  await using browser = await launchChromium();
  const { ca, issue } = await createAuthority("Console CA");
  const [own, caller] = [await issue("localhost", { days: 3 }), await issue("checkout")];
  await using app = await serve({
    name: "<i>app</i>",
    listen: { port: 0, tls: { cert: own.cert, key: own.key, ca, requestCert: true } },
    routes: (router) => router.service(Echo, echo),
  });
  const address = `127.0.0.1:${app.addresses[0].port}`;
  await using admin = await listenHttp1({
    routes: (router) => adminRoutes(router, { access: "open", name: "admin" }),
  });
  const baseUrl = `https://${address}`;
  const channel = openChannel({ baseUrl, nodeOptions: { ca, cert: caller.cert, key: caller.key } });
  const client = createClient(Echo, channel);
  for (let n = 0; n < 4; n++) await client.unary({});
  await assert.rejects(client.unary({ failCode: Code.NotFound }));

  await using tab = await openConsole(browser, `${admin.url}/_admin/#/servers`);
  const { page, card } = tab;
  const counts = { Started: "5", Succeeded: "4", Failed: "1" };

  await t.step("a server has its counts, listener, sockets and trace", async () => {
    await tab.hasRows("Servers", [
      { "Server": "<i>app</i>", "Listening on": address, ...counts },
      { Server: "admin" },
    ]);
    await page.getByRole("link", { name: "<i>app</i>" }).click();
    const { id } = serverNamed("<i>app</i>");
    assert.match(new URL(page.url()).hash, new RegExp(`^#/servers/${id}\\?instance=\\w+$`));
    await tab.hasFacts({ "Calls started": "5", "Failed": "1", "In flight": "0" });
    await tab.hasRows("Sockets", [{ Security: /^TLS_/, Streams: "5", Received: "5", Sent: "4" }]);
    await card("Trace").getByText(`Listening on ${address}`).waitFor();
  });

  await t.step("a socket has its counts and both certificates, decoded", async () => {
    await card("Sockets").getByRole("link").click();
    await tab.hasFacts({ "Streams started": "5", "Messages received": "5", "Messages sent": "4" });
    await tab.hasFacts({ "Local address": address }, "Connection");
    await tab.hasFacts({
      "Subject": "CN=localhost",
      "Other names": "DNS:localhost, IP:127.0.0.1",
      "Issuer": "CN=Console CA",
      "Valid until": /UTC \(in 2 d 23 h\)$/,
    }, "Local certificate");
    await tab.hasFacts({ Subject: "CN=checkout" }, "Remote certificate");
    await card("Findings").getByText(/certificate for CN=localhost expires in 2 d/).waitFor();
  });

  await t.step("channels are a tree down to the socket", async () => {
    const { id, subchannel, sockets: [socket] } = channelTo(baseUrl);
    await page.getByRole("navigation").getByText("Channels").click();
    await tab.hasRows("Channels", [
      { Target: `${baseUrl} channel ${id}`, State: "READY", ...counts },
      { Target: `${address} subchannel ${subchannel.id}`, State: "READY", ...counts },
      { Target: new RegExp(`socket ${socket.id}$`) },
    ]);
    await page.getByRole("link", { name: address, exact: true }).click();
    await page.getByRole("heading", { name: `Subchannel ${subchannel.id}` }).waitFor();
    await tab.hasRows("Sockets", [{ Peer: address, Streams: "5" }]);
  });

  await t.step("a channel that loses its backend shows the state, cause and timeline", async () => {
    await app.close({ graceMs: 0 });
    await assert.rejects(client.unary({}));
    await assert.rejects(client.unary({}));
    await tab.go(`#/channels/${channelTo(baseUrl).id}`);
    await tab.hasRows("Subchannels", [{ Target: address, State: "TRANSIENT_FAILURE" }]);
    assert.match(
      await card("Trace").innerText(),
      /TRANSIENT_FAILURE.*refused[^]*READY[^]*CONNECTING/,
    );
    assert.equal(await card("Trace").getByTitle(/^READY from/).count(), 1);
  });

  await t.step("an entity that closes keeps its last state on the page", async () => {
    await channel.close();
    await tab.shows("Closed: this is its last known state");
    await tab.hasFacts({ "Calls started": "7", "Failed": "3" });
  });

  await t.step("of 10,000 sockets, one page is read and shown, and all are searched", async () => {
    await using crowd = await serveSockets(10_000);
    await using tab = await openConsole(browser, `${crowd.url}/_admin/#/servers/1`);
    const page = (from, step) =>
      Array.from(
        { length: 25 },
        (_, at) => ({ Socket: `socket ${from + at * step}`, Streams: /^\d/ }),
      );
    await tab.hasRows("Sockets", page(1, 1));
    await tab.shows("1–25 of 10,000");
    await tab.page.getByRole("button", { name: "Next" }).click();
    await tab.hasRows("Sockets", page(26, 1));
    const byPeer = tab.card("Sockets").getByRole("button", { name: "Peer" });
    await byPeer.click();
    await byPeer.click();
    await tab.hasRows("Sockets", page(10_000, -1));
    await tab.page.getByRole("searchbox").fill("peer-7777");
    await tab.hasRows("Sockets", [{ Peer: "peer-7777", Streams: "15,554" }]);
    assert(crowd.read.size <= 100 + 25 + 1, `read ${crowd.read.size} sockets`);
    await tab.go("#/");
    await tab.shows("from the first 200 channels and 100 sockets");
  });

  await t.step("sorting by a count reads the sockets beyond the page", async () => {
    await using crowd = await serveSockets(120);
    await using tab = await openConsole(browser, `${crowd.url}/_admin/#/servers/1`);
    await tab.page.getByRole("button", { name: "Streams" }).click();
    await tab.hasRows(
      "Sockets",
      Array.from({ length: 25 }, (_, at) => ({ Streams: `${240 - 2 * at}` })),
    );
  });
});

/** A channelz of one server, whose socket N has 2N streams. `read` has the ids that were asked for. */
async function serveSockets(count) {
  const read = new Set();
  const server = { ref: { serverId: 1n } };
  const ref = (socketId) => ({ socketId, name: `peer-${socketId}` });
  const channelz = {
    getTopChannels: () => ({ end: true }),
    getServers: () => ({ server: [server], end: true }),
    getServer: () => ({ server }),
    getServerSockets({ startSocketId, maxResults }) {
      const first = Math.max(Number(startSocketId), 1);
      const length = Math.min(Number(maxResults), count - first + 1);
      const socketRef = Array.from({ length }, (_, at) => ref(BigInt(first + at)));
      return { socketRef, end: first + length > count };
    },
    getSocket({ socketId }) {
      read.add(socketId);
      return { socket: { ref: ref(socketId), data: { streamsStarted: 2n * socketId } } };
    },
  };
  const routes = (router) => adminRoutes(router.service(Channelz, channelz), { access: "open" });
  return { ...await listenHttp1({ routes }), read };
}
