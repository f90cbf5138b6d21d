import { fromBinary, toJson } from "@bufbuild/protobuf";
import { csds } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { cluster } from "../../examples/xds/resources.ts";
import { envoyRegistry } from "../../gen/envoy-registry.ts";
import { eventually } from "../support/eventually.js";
import { start } from "../support/program.js";
import { needs, tool } from "../support/tools.js";
import { startMesh } from "./mesh.js";

/** All but the times and the wording of reasons, which are each client's own. */
function comparable({ node, genericXdsConfigs = [] }) {
  const resources = genericXdsConfigs.map(({ lastUpdated, errorState, ...resource }) =>
    // C core 1.51 goes on showing a deleted resource, which A40 does not count as accepted.
    resource.clientStatus === "DOES_NOT_EXIST" ? { ...resource, versionInfo: "", xdsConfig: {} } : {
      ...resource,
      hasTime: lastUpdated !== undefined,
      errorState: errorState &&
        { fields: Object.keys(errorState), version: errorState.versionInfo },
    }
  );
  return {
    node: [node?.id, node?.cluster, node?.locality],
    resources: resources.sort((a, b) => a.typeUrl.localeCompare(b.typeUrl)),
  };
}

Deno.test(
  "the dump equals that of gRPC's C core at each step",
  needs("python3-grpcio"),
  async () => {
    await using mesh = await startMesh();
    const { plane, resource } = mesh;
    await using python = start(tool("python3-grpcio"), [
      "tests/xds/c_core_client.py",
      "xds:///echo",
    ], {
      env: { GRPC_XDS_BOOTSTRAP_CONFIG: plane.bootstrap },
    });
    let asked = 0;
    async function theirs() {
      python.child.stdin.write(`${++asked}\n`);
      const [, base64] = await python.waitFor(new RegExp(`^${asked} (.*)\n`, "m"));
      const config = fromBinary(csds.ClientConfigSchema, Buffer.from(base64, "base64"));
      return toJson(csds.ClientConfigSchema, config, { registry: envoyRegistry() });
    }
    const agree = () =>
      eventually(async () => {
        assert.deepEqual(comparable((await mesh.json({})).config[0]), comparable(await theirs()));
      });

    const first = mesh.dial("echo")();
    await resource("Listener", "echo", "REQUESTED");
    await agree();

    plane.route("echo", "blue", [mesh.blue.port]);
    await first;
    await agree();

    plane.breakCluster("blue");
    await resource("Cluster", "blue", "NACKED");
    await agree();

    // The fix differs from the first version, because C core 1.51 stays NACKED after a plain rollback.
    const circuitBreakers = { thresholds: [{ maxRequests: 7 }] };
    plane.set("cluster", "blue", { ...cluster("blue"), circuitBreakers });
    await resource("Cluster", "blue", "ACKED");
    await agree();

    plane.drop("cluster", "blue");
    await resource("Cluster", "blue", "DOES_NOT_EXIST");
    await agree();
  },
);
