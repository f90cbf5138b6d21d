import { create, fromJson, toBinary } from "@bufbuild/protobuf";
import { AnySchema, anyUnpack, timestampMs } from "@bufbuild/protobuf/wkt";
import { Code } from "@connectrpc/connect";
import { snapshot } from "connect-admin";
import { observeGrpcJs } from "connect-admin/grpc-js";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as resources from "../../examples/xds/resources.ts";
import { envoyRegistry } from "../../gen/envoy-registry.ts";
import { alsoOnNode } from "../support/also-on-node.js";
import { eventually } from "../support/eventually.js";
import { run } from "../support/program.js";
import { collect, streamOf } from "../support/streams.js";
import { binary } from "../support/tools.js";
import { startMesh } from "./mesh.js";

const registry = envoyRegistry();
const { typeUrls } = resources;

Deno.test("before any xDS channel there is one empty config", async () => {
  await using mesh = await startMesh();
  assert.deepEqual(await mesh.json({}), { config: [{}] });
});

Deno.test("traffic follows a route change, and CSDS shows what is in use", async () => {
  await using mesh = await startMesh();
  const started = Date.now();
  mesh.plane.route("echo", "blue", [mesh.blue.port]);
  const call = mesh.dial("echo");
  assert.equal(await call(), "blue");

  const { config: [config, ...others] } = await mesh.json({});
  assert.deepEqual(others, []);
  assert.deepEqual([config.node.id, config.clientScope], ["example-node", "xds:///echo"]);
  const sent = [
    resources.listener("echo"),
    resources.route("echo", "blue"),
    resources.cluster("blue"),
    resources.endpoints("blue", [mesh.blue.port]),
  ];
  assert.deepEqual(
    config.genericXdsConfigs.map(({ lastUpdated, ...rest }) => {
      assert(Date.parse(lastUpdated) >= started && Date.parse(lastUpdated) <= Date.now());
      return rest;
    }),
    sent.map((xdsConfig) => ({
      typeUrl: xdsConfig["@type"],
      name: xdsConfig.name ?? xdsConfig.clusterName,
      versionInfo: "1",
      clientStatus: "ACKED",
      xdsConfig,
    })),
  );

  mesh.plane.route("echo", "green", [mesh.green.port]);
  await eventually(async () => assert.equal(await call(), "green"));
  const route = await mesh.resource("RouteConfiguration", "echo", "ACKED", "2");
  assert.equal(
    anyUnpack(route.xdsConfig, registry).virtualHosts[0].routes[0].action.value.clusterSpecifier
      .value,
    "green",
  );
  await mesh.resource("Cluster", "blue", undefined);
});

Deno.test("a NACK keeps the accepted resource, and a rollback or a fix clears it", async () => {
  await using mesh = await startMesh();
  const { plane, resource } = mesh;
  plane.route("echo", "blue", [mesh.blue.port]);
  const call = mesh.dial("echo");
  await call();
  const accepted = await resource("Cluster", "blue", "ACKED", "1");

  plane.breakCluster("blue");
  const { xdsConfig, lastUpdated, errorState } = await resource("Cluster", "blue", "NACKED", "1");
  assert.deepEqual([xdsConfig, lastUpdated], [accepted.xdsConfig, accepted.lastUpdated]);
  assert.equal(errorState.versionInfo, "2");
  assert.match(errorState.details, /MAGLEV/);
  assert(timestampMs(errorState.lastUpdateAttempt) >= timestampMs(lastUpdated));
  assert.equal(errorState.failedConfiguration, undefined);
  assert.equal(await call(), "blue");

  plane.set("cluster", "blue", resources.cluster("blue"));
  assert.equal((await resource("Cluster", "blue", "ACKED", "3")).errorState, undefined);

  plane.breakCluster("blue");
  await resource("Cluster", "blue", "NACKED", "3");
  const circuitBreakers = { thresholds: [{ maxRequests: 7 }] };
  plane.set("cluster", "blue", { ...resources.cluster("blue"), circuitBreakers });
  assert.equal((await resource("Cluster", "blue", "ACKED", "5")).errorState, undefined);
});

Deno.test("a resource is REQUESTED until it comes, and DOES_NOT_EXIST once it goes", async () => {
  await using mesh = await startMesh();
  const { plane, resource } = mesh;
  const call = mesh.dial("echo");
  const first = call();
  const requested = await resource("Listener", "echo", "REQUESTED");
  assert.deepEqual([requested.typeUrl, requested.lastUpdated], [typeUrls.listener, undefined]);
  plane.route("echo", "blue", [mesh.blue.port]);
  assert.equal(await first, "blue");

  plane.drop("cluster", "blue");
  const gone = await resource("Cluster", "blue", "DOES_NOT_EXIST");
  assert.deepEqual([gone.xdsConfig, gone.versionInfo], [undefined, ""]);
  await eventually(() => assert.rejects(call(), { code: Code.Unavailable }));

  plane.breakCluster("blue");
  assert.equal((await resource("Cluster", "blue", "NACKED")).xdsConfig, undefined);
});

Deno.test("when the control plane goes away, its last config stays in use and on show", async () => {
  await using mesh = await startMesh();
  mesh.plane.route("echo", "blue", [mesh.blue.port]);
  const call = mesh.dial("echo");
  await call();
  const before = await mesh.json({});
  observeGrpcJs();
  await mesh.plane.stop();
  await eventually(() => {
    const ads = snapshot().channels.find(({ target }) => target.endsWith(`:${mesh.plane.port}`));
    assert.equal(ads.state, "TRANSIENT_FAILURE");
  });
  assert.equal(await call(), "blue");
  assert.deepEqual(await mesh.json({}), before);
});

Deno.test("both methods honour exclude_resource_contents and refuse node matchers", async () => {
  await using mesh = await startMesh();
  const { csds } = mesh;
  mesh.plane.route("echo", "blue", [mesh.blue.port]);
  await mesh.dial("echo")();
  const requests = [{}, { excludeResourceContents: true }];
  const replies = await collect(csds.streamClientStatus(streamOf(...requests)));
  assert.deepEqual(replies, await Promise.all(requests.map((r) => csds.fetchClientStatus(r))));
  const [whole, bare] = replies.map(({ config }) => config[0].genericXdsConfigs);
  assert.equal(whole.filter(({ xdsConfig }) => xdsConfig).length, 4);
  assert.deepEqual(bare, whole.map(({ xdsConfig: _, ...rest }) => rest));

  const matching = { nodeMatchers: [{}] };
  const refusal = { code: Code.InvalidArgument, message: /node_matchers must be empty/ };
  await assert.rejects(csds.fetchClientStatus(matching), refusal);
  await assert.rejects(collect(csds.streamClientStatus(streamOf({}, matching))), refusal);
});

Deno.test("JSON and buf curl print a dump with an unknown Any, and no secret", async () => {
  await using mesh = await startMesh();
  const type = registry.getMessage("envoy.config.cluster.v3.Cluster");
  const typedConfig = {
    "@type": "type.googleapis.com/envoy.extensions.transport_sockets.tls.v3.UpstreamTlsContext",
    commonTlsContext: { tlsCertificates: [{ privateKey: { inlineString: "hunter2" } }] },
  };
  const transportSocketMatches = [{ transportSocket: { typedConfig } }];
  const json = { ...resources.cluster("blue"), transportSocketMatches };
  const cluster = anyUnpack(fromJson(AnySchema, json, { registry }), type);
  const unknown = { typeUrl: "type.googleapis.com/acme.Options", value: new Uint8Array([8, 1]) };
  cluster.typedExtensionProtocolOptions.acme = create(AnySchema, unknown);
  mesh.plane.route("echo", "blue", [mesh.blue.port]);
  const packed = create(AnySchema, { typeUrl: typeUrls.cluster, value: toBinary(type, cluster) });
  mesh.plane.set("cluster", "blue", packed);
  await mesh.dial("echo")();

  const { xdsConfig } = await mesh.resource("Cluster", "blue", "ACKED");
  assert(!Buffer.from(xdsConfig.value).includes("hunter2"));
  const dump = await mesh.json({});
  const shown = dump.config[0].genericXdsConfigs[2].xdsConfig;
  assert.match(JSON.stringify(shown), /"privateKey":{"inlineString":"\[redacted\]"}/);
  assert.equal(shown.typedExtensionProtocolOptions.acme.typeUrl, unknown.typeUrl);

  const url = `${mesh.blue.url}/envoy.service.status.v3.ClientStatusDiscoveryService`;
  const args = ["curl", "--protocol=grpc", "--http2-prior-knowledge", `${url}/FetchClientStatus`];
  const { stdout, stderr } = await run(binary("buf"), args);
  assert.equal(stderr, "");
  assert.deepEqual(JSON.parse(stdout), dump);
});

alsoOnNode(import.meta);
