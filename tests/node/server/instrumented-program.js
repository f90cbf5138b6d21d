/** Prints the address that `peer` gives under OpenTelemetry's HTTP instrumentation. */
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { HttpInstrumentation } from "@opentelemetry/instrumentation-http";
import { NodeTracerProvider } from "@opentelemetry/sdk-trace-node";
import { observeRouter } from "connect-admin";
import { observeServer, peer } from "connect-admin/node";
import { createRequire } from "node:module";
import { Echo } from "../../support/echo.js";
import { listen } from "../../support/node-server.js";
import { postJson } from "../../support/transports.js";

new NodeTracerProvider().register();
new HttpInstrumentation().enable();
// The instrumentation patches the module as it is required.
const http = createRequire(import.meta.url)("node:http");
const unary = (_, context) => ({ text: peer(context)?.ip });
const routes = (router) => observeRouter(router.service(Echo, { unary }));
await using server = await listen(http.createServer(connectNodeAdapter({ routes })));
observeServer(server.server);
const { json } = await postJson(`${server.url}/test.v1.Echo/Unary`);
console.log(json.text, http.Server.prototype.emit.__wrapped);
