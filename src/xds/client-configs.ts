/**
 * Reads the dump of grpc-js-xds's own CSDS, and corrects it where it departs from gRFC A40. The shared
 * client's bootstrap is a private part of grpc-js-xds 1.14, and tests/xds/scope.test.js fails when it
 * moves.
 */
import { create, fromBinary } from "@bufbuild/protobuf";
import type { Server, ServiceDefinition, UntypedServiceImplementation } from "@grpc/grpc-js";
import {
  type ClientConfig,
  type ClientConfig_GenericXdsConfig,
  ClientConfigSchema,
  ClientStatusResponseSchema,
} from "../../gen/envoy/service/status/v3/csds_pb.ts";
import type { Engine } from "./engine.ts";
import { scopeOf } from "./scope.ts";

type Fetch = (call: object, callback: (error: unknown, response: object) => void) => void;

/** One config for each xDS client in use, and never none: grpcdebug insists on one. */
export function readClientConfigs(engine: Engine): ClientConfig[] {
  const all = dump(engine);
  const shared = engine.internals.getSingletonXdsClient();
  // `adsNode` is set once a channel or server has read the bootstrap.
  const bootstrap = shared.adsNode && shared.getBootstrapInfo();
  for (const config of all) {
    const resources = config.genericXdsConfigs;
    resources.forEach(correct);
    const listeners = resources.filter(({ typeUrl }) => typeUrl.endsWith(".Listener"));
    config.clientScope = scopeOf(listeners.map(({ name }) => name), bootstrap);
  }
  const inUse = all.filter((config) => config.genericXdsConfigs.length > 0);
  return inUse.length > 0 ? inUse : [all[0] ?? create(ClientConfigSchema)];
}

function correct(resource: ClientConfig_GenericXdsConfig): void {
  if (!resource.typeUrl.includes("/")) resource.typeUrl = `type.googleapis.com/${resource.typeUrl}`;
  if (resource.errorState) {
    // What the engine reports as having failed is the accepted resource, which stays in use.
    resource.xdsConfig ??= resource.errorState.failedConfiguration;
    resource.errorState.failedConfiguration = undefined;
  }
}

/** grpc-js hands out its admin services only to a server, so this poses as one to call CSDS. */
function dump({ grpc }: Engine): ClientConfig[] {
  let configs: ClientConfig[] = [];
  function addService(definition: ServiceDefinition, handlers: UntypedServiceImplementation): void {
    (handlers.FetchClientStatus as Fetch | undefined)?.(
      { request: { node_matchers: [] } },
      (_, response) => {
        const bytes = definition.FetchClientStatus.responseSerialize(response);
        configs = fromBinary(ClientStatusResponseSchema, bytes).config;
      },
    );
  }
  grpc.addAdminServicesToServer({ addService } as Server);
  return configs;
}
