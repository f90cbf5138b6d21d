import { ClientStatusDiscoveryService } from "../../gen/envoy/service/status/v3/csds_pb.ts";
import { adminServices, registerAdminService } from "../admin/admin-services.ts";
import { anyRegistry } from "../envoy/registry.ts";
import { processState } from "../registry/process-state.ts";
import { csdsService } from "../services/csds/service.ts";
import { readClientConfigs } from "./client-configs.ts";
import { loadEngine } from "./engine.ts";
import { keepStatusCurrent } from "./resource-status.ts";

const xds = processState("xds", () => ({ enabled: false }));

/**
 * Lets `xds:///` targets resolve in grpc-js, and makes `adminRoutes` serve CSDS. Call it at start-up,
 * before both. The control plane is named by GRPC_XDS_BOOTSTRAP or GRPC_XDS_BOOTSTRAP_CONFIG. A second
 * call does nothing.
 *
 * @throws If `adminRoutes` has already run, or the optional packages are not installed.
 *
 * @example
 * ```ts
 * import { adminRoutes, connectFetchAdapter } from "connect-admin";
 * import { enableXds } from "connect-admin/xds";
 *
 * enableXds();
 * const handler = connectFetchAdapter({ routes: (router) => adminRoutes(router) });
 * ```
 */
export function enableXds(): void {
  if (xds().enabled) return;
  if (adminServices().mounts > 0) {
    throw new Error(
      "enableXds() was called after adminRoutes(), too late for that server to offer CSDS: " +
        "call it first, before any server is made",
    );
  }
  const engine = loadEngine();
  engine.xds.register();
  keepStatusCurrent(engine.internals);
  registerAdminService(ClientStatusDiscoveryService, csdsService(() => readClientConfigs(engine)), {
    registry: anyRegistry(),
  });
  xds().enabled = true;
}
