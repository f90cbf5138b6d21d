/** Every way in which this library holds an HTTP/2 session, in one process. It prints three ports. */
import { createClient } from "@connectrpc/connect";
import { createGateway } from "connect-admin/gateway";
import { observeServer, openChannel, serve } from "connect-admin/node";
import { Echo, echo } from "../support/echo.js";
import { listenHttp2 } from "../support/node-server.js";
import { serveEcho } from "../support/served.js";

const served = await serveEcho();
// It closes the connections of the gateway and of the channel between two loads.
const backend = await serveEcho({ maxConnectionIdleMs: 50 });
const fallback = createGateway({ backends: { "/": `127.0.0.1:${backend.port}` } });
const gateway = await serve({ listen: { port: 0 }, routes() {}, fallback });
const client = createClient(Echo, openChannel({ baseUrl: backend.url }));
const observed = await listenHttp2({
  routes: (router) => router.service(Echo, { ...echo, unary: (request) => client.unary(request) }),
});
observeServer(observed.server);
console.log(`ports ${served.port} ${gateway.addresses[0].port} ${observed.port}`);
