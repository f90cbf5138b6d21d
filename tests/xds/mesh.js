/** What the CSDS tests share: a control plane, two backends, and ways to ask for the dump. */
import { createClient } from "@connectrpc/connect";
import { adminRoutes } from "connect-admin";
import { createGrpcJsTransport } from "connect-admin/grpc-js";
import { ClientStatusDiscoveryService, configDump } from "connect-admin/schemas";
import { enableXds } from "connect-admin/xds";
import assert from "node:assert/strict";
import { startControlPlane } from "../../examples/xds/control-plane.ts";
import { Echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { listenHttp1, listenHttp2 } from "../support/node-server.js";
import { postJson } from "../support/transports.js";

// grpc-js-xds leaves timers behind that would keep Node from exiting: for failover, for a missing
// resource, and for a call that waits on a control plane that is gone.
for (const name of ["setTimeout", "setInterval"]) {
  const set = globalThis[name];
  globalThis[name] = (callback, ms, ...args) => {
    const timer = set(callback, ms, ...args);
    if (![10_000, 15_000, 2 ** 31 - 1].includes(ms)) return timer;
    return Object.assign(timer.unref(), { ref: () => timer });
  };
}

export async function startMesh() {
  enableXds();
  const routes = (name) => (router) => {
    router.service(Echo, { unary: () => ({ text: name }) });
    adminRoutes(router, { access: "open" });
  };
  const blue = await listenHttp2({ routes: routes("blue") });
  const green = await listenHttp2({ routes: routes("green") });
  const web = await listenHttp1({ routes: routes("web") });
  const plane = await startControlPlane();
  const transports = [createGrpcJsTransport({ target: `127.0.0.1:${blue.port}` })];
  const csds = createClient(ClientStatusDiscoveryService, transports[0]);

  /** The resource of that type, such as "Cluster", and name, once it has the status. */
  const resource = (type, name, status, version) =>
    eventually(async () => {
      const { config } = await csds.fetchClientStatus({});
      const found = config.flatMap((each) => each.genericXdsConfigs)
        .find((each) => each.typeUrl.endsWith(`.${type}`) && each.name === name);
      assert.equal(configDump.ClientResourceStatus[found?.clientStatus], status);
      if (version) assert.equal(found.versionInfo, version);
      return found;
    });
  return {
    blue,
    green,
    plane,
    csds,
    resource,
    /** Returns a function that calls `xds:///SERVICE` and tells which backend answered. */
    dial(service, channelOptions = plane.channelOptions, authority = "") {
      const transport = createGrpcJsTransport({
        target: `xds://${authority}/${service}`,
        channelOptions,
      });
      transports.push(transport);
      return async () => (await createClient(Echo, transport).unary({})).text;
    },
    async json(request) {
      const path = `${ClientStatusDiscoveryService.typeName}/FetchClientStatus`;
      const { status, json } = await postJson(`${web.url}/${path}`, request);
      assert.equal(status, 200, JSON.stringify(json));
      return json;
    },
    async [Symbol.asyncDispose]() {
      for (const transport of transports) transport.close();
      for (const each of [plane, blue, green, web]) await each[Symbol.asyncDispose]();
    },
  };
}
