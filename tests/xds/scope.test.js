import { ServerCredentials } from "@grpc/grpc-js";
import { XdsServer } from "@grpc/grpc-js-xds";
import assert from "node:assert/strict";
import process from "node:process";
import { eventually } from "../support/eventually.js";
import { startMesh } from "./mesh.js";

Deno.test("the one config of a process names every target and server that it serves", async () => {
  await using mesh = await startMesh();
  const bootstrap = JSON.parse(mesh.plane.bootstrap);
  bootstrap.node.metadata = { team: "payments" };
  // Test files share the environment, so it is set only while the server's constructor reads it.
  process.env.GRPC_XDS_BOOTSTRAP_CONFIG = JSON.stringify({
    ...bootstrap,
    server_listener_resource_name_template: "grpc/server?address=%s",
    client_default_listener_resource_name_template: "clients/%s",
    authorities: { "mesh.test": {} },
  });
  const server = new XdsServer();
  delete process.env.GRPC_XDS_BOOTSTRAP_CONFIG;
  // It listens only once it has a listener resource, which never comes.
  server.bindAsync(`127.0.0.1:${mesh.plane.port}`, ServerCredentials.createInsecure(), () => {});
  for (const service of ["a", "b:80"]) mesh.dial(service, {})().catch(() => {});
  mesh.dial("c", {}, "mesh.test")().catch(() => {});

  await eventually(async () => {
    const { config } = await mesh.json({});
    assert.deepEqual(config.map(({ clientScope, node }) => [clientScope, node.metadata]), [
      ["#server,xds:///a,xds:///b:80,xds://mesh.test/c", { team: "payments" }],
    ]);
  });
  server.forceShutdown();
});
