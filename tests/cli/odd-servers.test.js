/** What no well-behaved local server does on demand, from hand-made services. */
import { create, fromJson } from "@bufbuild/protobuf";
import { anyPack } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError, createRouterTransport } from "@connectrpc/connect";
import { Channelz, channelz, ClientStatusDiscoveryService, csds } from "connect-admin/schemas";
import fc from "fast-check";
import assert from "node:assert/strict";
import { anyRegistry } from "../../src/envoy/registry.ts";
import { listServers } from "../../src/inspect/channelz.ts";
import { cli, cliJson, cliText, scratchFolder, startCli } from "../support/cli.js";
import { listenHttp2 } from "../support/node-server.js";

const serving = (service, implementation) =>
  listenHttp2({ routes: (router) => router.service(service, implementation) });
const range = (from, to) => Array.from({ length: to - from + 1 }, (_, at) => BigInt(from + at));
const unknownAny = { typeUrl: "type.googleapis.com/acme.Widget", value: Uint8Array.of(8, 1) };
const none = { getTopChannels: () => ({ end: true }), getServers: () => ({ end: true }) };

function pageOf(ids, start, size) {
  const rest = ids.filter((id) => id >= start);
  return { page: rest.slice(0, size), end: rest.length <= size };
}

Deno.test("it walks all pages, or the range that is asked for", async () => {
  await using server = await serving(Channelz, {
    ...none,
    getTopChannels({ startChannelId }) {
      const { page, end } = pageOf(range(1, 250), startChannelId, 100);
      return { channel: page.map((channelId) => ({ ref: { channelId } })), end };
    },
  });
  const ids = (channels) => channels.map(({ ref }) => BigInt(ref.channelId));
  assert.deepEqual(ids(await cliJson(server.url, "channelz", "channels")), range(1, 250));
  const { stdout, stderr } = await cli(
    server.url,
    "channelz",
    "channels",
    "-o",
    "--start_id",
    "90",
    "--max_results=120",
  );
  assert.deepEqual(ids(JSON.parse(stdout)), range(90, 209));
  assert.equal(stderr, "There are more: go on with --start_id 210\n");
  assert.deepEqual(await cliJson(server.url, "channelz", "servers"), []);
});

Deno.test("paging lists each lasting entity once, while others come and go, and always ends", async () => {
  const changes = fc.array(fc.uniqueArray(fc.bigInt(1n, 60n)), { minLength: 1, maxLength: 5 });
  await fc.assert(
    fc.asyncProperty(
      fc.uniqueArray(fc.bigInt(1n, 60n)),
      changes,
      fc.integer({ min: 1, max: 9 }),
      async (lasting, passing, size) => {
        let calls = 0;
        const getServers = ({ startServerId }) => {
          const ids = [...new Set([...lasting, ...passing[calls++ % passing.length]])].sort((
            a,
            b,
          ) => Number(a - b));
          // It never sets `end`.
          return {
            server: pageOf(ids, startServerId, size).page.map((serverId) => ({
              ref: { serverId },
            })),
          };
        };
        const { items } = await listServers(
          createRouterTransport(({ service }) => service(Channelz, { getServers })),
        );
        const ids = items.map(({ ref }) => ref.serverId);
        assert.equal(new Set(ids).size, ids.length);
        assert(lasting.every((id) => ids.includes(id)));
      },
    ),
    { seed: 20_261_220, numRuns: 50 },
  );
});

Deno.test("sockets that vanish are skipped, few calls run at once, and a terminal shows progress", async () => {
  let [running, most] = [0, 0];
  const bare = { ref: { serverId: 1n }, listenSocket: [{ socketId: 2n }] };
  await using server = await serving(Channelz, {
    ...none,
    getServers: () => ({ server: [bare], end: true }),
    getServer: () => ({ server: bare }),
    getServerSockets({ startSocketId }) {
      const { page, end } = pageOf(range(3, 122), startSocketId, 50);
      return { socketRef: page.map((socketId) => ({ socketId })), end };
    },
    async getSocket({ socketId }) {
      most = Math.max(most, ++running);
      // A slow server.
      await new Promise((resolve) => setTimeout(resolve, 10));
      running--;
      if (socketId % 2n === 0n) throw new ConnectError("gone", Code.NotFound);
      return { socket: { ref: { socketId } } };
    },
  });
  const { code, stdout, stderr } = await startCli([server.url, "channelz", "server", "1"], {
    tty: true,
    env: { NO_COLOR: "1" },
  }).exited;
  assert.equal(code, 0);
  assert.deepEqual(
    stdout.match(/^ +\d+(?= )/gm).map(BigInt),
    range(3, 122).filter((id) => id % 2n),
  );
  assert(stderr.includes("\rReading channelz: ") && stderr.endsWith("\r\x1b[K"), stderr);
  assert(most <= 8);
  assert.match(
    await cliText(server.url, "doctor", "--max-sockets", "10"),
    /Sockets read: only 5\./,
  );
  const piped = await cli(server.url, "dump");
  assert.deepEqual([JSON.parse(piped.stdout).channelz.sockets.length, piped.stderr], [60, ""]);
});

Deno.test("absent fields, loops, Unix addresses and unknown Any types are shown and dumped", async () => {
  using folder = scratchFolder();
  const loop = {
    ref: { channelId: 1n },
    channelRef: [{ channelId: 1n }],
    subchannelRef: [{ subchannelId: 7n }],
    socketRef: [{ socketId: 2n }],
  };
  const linger = anyPack(
    channelz.SocketOptionLingerSchema,
    create(channelz.SocketOptionLingerSchema, { active: true }),
  );
  const socket = {
    ref: { socketId: 2n },
    local: { address: { case: "udsAddress", value: { filename: "/run/app.sock" } } },
    security: { model: { case: "other", value: { name: "alts", value: unknownAny } } },
    data: {
      option: [{ name: "SO_LINGER", additional: linger }, {
        name: "WIDGET",
        additional: unknownAny,
      }],
    },
  };
  await using server = await serving(Channelz, {
    getTopChannels: () => ({ channel: [loop], end: true }),
    getServers: () => ({ server: [{}], end: true }),
    getServerSockets: () => ({}),
    getChannel: () => ({ channel: loop }),
    getSubchannel: () => ({}),
    getSocket: () => ({ socket }),
  });
  await cliText(server.url, "dump", folder.path("dump.json"));
  for (const target of [server.url, folder.path("dump.json")]) {
    assert.match(await cliText(target, "channelz", "channels"), /^ 1 +- +UNKNOWN( +-){5}$/m);
    assert.match(await cliText(target, "channelz", "servers"), /^ 0( +-){6}$/m);
    assert.match(await cliText(target, "channelz", "channel", "1"), / 2 +unix:\/run\/app.sock +- /);
    const text = await cliText(target, "channelz", "socket", "2");
    assert.match(
      text,
      /Security +alts\n[^]*SO_LINGER +\{"active":true\}\n +WIDGET +.*acme\.Widget/,
    );
    const { security } = await cliJson(target, "channelz", "socket", "2");
    assert.equal(security.other.value.typeUrl, unknownAny.typeUrl);
    assert.match(await cliText(target, "doctor"), /^No findings\. Checked: channelz\./);
  }
});

const typed = (type, fields) => ({
  "@type": `type.googleapis.com/envoy.config.${type}`,
  ...fields,
});
const csdsOf = (json) =>
  fromJson(csds.ClientStatusResponseSchema, json, {
    registry: anyRegistry(),
    ignoreUnknownFields: true,
  });

Deno.test("CSDS with no config says so", async () => {
  await using server = await serving(ClientStatusDiscoveryService, {
    fetchClientStatus: () => ({}),
  });
  assert.equal(await cliText(server.url, "xds", "status"), "The target has no xDS client.\n");
  assert.deepEqual(await cliJson(server.url, "xds", "status"), []);
  assert.deepEqual(await cliJson(server.url, "xds", "config", "--type", "lds"), []);
});

Deno.test("CSDS with several configs, in both forms, reads alike and keeps its secrets", async () => {
  using folder = scratchFolder();
  const secret = {
    "@type": "type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.UpstreamTlsContext",
    commonTlsContext: { tlsCertificates: [{ privateKey: { inlineString: "hunter2" } }] },
  };
  const cluster = (name) =>
    typed("cluster.v3.Cluster", { name, transportSocket: { typedConfig: secret } });
  const response = csdsOf({
    config: [{
      node: { id: "new" },
      clientScope: "xds:///a",
      genericXdsConfigs: [
        {
          name: "c1",
          typeUrl: cluster("c1")["@type"],
          versionInfo: "7",
          clientStatus: "ACKED",
          xdsConfig: cluster("c1"),
        },
        { name: "l1", typeUrl: "envoy.config.listener.v3.Listener", clientStatus: 6 },
      ],
    }, {
      node: { id: "old" },
      xdsConfig: [
        {
          listenerConfig: {
            dynamicListeners: [{
              name: "l2",
              clientStatus: "NACKED",
              errorState: { details: "bad filter", versionInfo: "4" },
              activeState: {
                versionInfo: "3",
                listener: typed("listener.v3.Listener", { name: "l2" }),
              },
            }],
          },
        },
        {
          clusterConfig: {
            dynamicActiveClusters: [{
              versionInfo: "5",
              clientStatus: "ACKED",
              cluster: cluster("c2"),
            }],
          },
        },
        {
          routeConfig: {
            dynamicRouteConfigs: [{
              clientStatus: "ACKED",
              routeConfig: typed("route.v3.RouteConfiguration", { name: "r2" }),
            }],
          },
        },
        {
          status: "SYNCED",
          endpointConfig: {
            staticEndpointConfigs: [{
              endpointConfig: typed("endpoint.v3.ClusterLoadAssignment", { clusterName: "e2" }),
            }],
          },
        },
      ],
    }],
  });
  const widget = { name: "w1", typeUrl: unknownAny.typeUrl, xdsConfig: unknownAny };
  response.config[0].genericXdsConfigs.push(
    create(csds.ClientConfig_GenericXdsConfigSchema, widget),
  );
  await using server = await serving(ClientStatusDiscoveryService, {
    fetchClientStatus: () => response,
  });
  await cliText(server.url, "dump", folder.path("dump.json"));
  assert.doesNotMatch(await cliText(server.url, "dump", "-"), /hunter2/);

  for (const target of [server.url, folder.path("dump.json")]) {
    const status = await cliText(target, "xds", "status");
    assert.deepEqual(
      status.match(/^\w\d .*/gm).map((line) => line.split(/ +/).slice(0, 4).join(" ")),
      [
        "l1 TIMEOUT - Listener",
        "c1 ACKED 7 Cluster",
        "w1 UNKNOWN - Widget",
        "l2 NACKED 3 Listener",
        "r2 ACKED - RouteConfiguration",
        "c2 ACKED 5 Cluster",
        "e2 SYNCED - ClusterLoadAssignment",
      ],
    );
    assert.match(status, /Listener l2, version 4: bad filter/);
    const { config } = csdsOf({ config: await cliJson(target, "xds", "status") });
    assert.deepEqual(config.map(({ genericXdsConfigs }) => genericXdsConfigs.length), [3, 4]);
    const chosen = await cliJson(target, "xds", "config", "-y", "CDS,rds");
    assert.deepEqual(chosen.map(({ name }) => name), ["c1", "r2", "c2"]);
    const whole = await cliText(target, "xds", "config");
    assert.equal(csdsOf(JSON.parse(whole)).config.length, 2);
    assert.doesNotMatch(whole, /hunter2/);
    const findings = JSON.parse((await cli(target, "doctor", "--json")).stdout);
    assert.deepEqual(findings.map(({ rule, link }) => `${rule} ${link.name}`), [
      "xds-rejected l2",
      "xds-missing l1",
    ]);
  }
});
