/**
 * A Connect client follows an xDS route from one backend to another, and CSDS shows the config that
 * it uses. In production the control plane runs elsewhere, and the bootstrap is in the environment.
 */
import { createClient } from "@connectrpc/connect";
import { adminRoutes } from "connect-admin";
import { createGrpcJsTransport } from "connect-admin/grpc-js";
import { serve, type Server } from "connect-admin/node";
import { ClientStatusDiscoveryService, configDump } from "connect-admin/schemas";
import { enableXds } from "connect-admin/xds";
import process from "node:process";
import { Greeter } from "../gen/demo/v1/greeter_pb.ts";
import { startControlPlane } from "./control-plane.ts";

enableXds();

async function startBackend(color: string): Promise<{ server: Server; port: number }> {
  const server = await serve({
    listen: { port: 0 },
    routes(router) {
      router.service(Greeter, { greet: ({ name }) => ({ greeting: `${color} greets ${name}` }) });
      adminRoutes(router, { access: "open" });
    },
  });
  return { server, port: (server.addresses[0] as { port: number }).port };
}

const blue = await startBackend("blue");
const green = await startBackend("green");
const plane = await startControlPlane();
process.env.GRPC_XDS_BOOTSTRAP_CONFIG = plane.bootstrap;

const transport = createGrpcJsTransport({ target: "xds:///greeter" });
const greeter = createClient(Greeter, transport);

for (const [color, { port }] of Object.entries({ blue, green })) {
  plane.route("greeter", color, [port]);
  // Config arrives in its own time, so calls go to the old backend until it has.
  let greeting = "";
  while (!greeting.startsWith(color)) greeting = (await greeter.greet({ name: "Ada" })).greeting;
  console.log(greeting);
}

// CSDS describes the process, so any of its servers can tell.
const admin = createGrpcJsTransport({ target: `127.0.0.1:${blue.port}` });
const { config } = await createClient(ClientStatusDiscoveryService, admin).fetchClientStatus({});
for (const { typeUrl, name, versionInfo, clientStatus } of config[0].genericXdsConfigs) {
  const status = configDump.ClientResourceStatus[clientStatus];
  console.log(`${typeUrl.split(".").at(-1)} ${name}: ${status} at version ${versionInfo}`);
}

admin.close();
transport.close();
await Promise.all([plane.stop(), blue.server.close(), green.server.close()]);
// grpc-js-xds leaves timers behind that would keep the process up.
process.exit();
