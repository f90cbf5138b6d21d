/** Serves Echo on the port in its argument, prints the port, and closes on SIGTERM. */
import { adminRoutes } from "connect-admin";
import { serve } from "connect-admin/node";
import process from "node:process";
import { Echo, echo } from "./echo.js";

const server = await serve({
  listen: { port: Number(process.argv[2]) },
  pingIntervalMs: 60_000,
  routes: (router) => adminRoutes(router.service(Echo, echo), { access: "open" }),
});
process.once("SIGTERM", () => server.close({ graceMs: Number(process.argv[3]) }));
console.log(JSON.stringify(server.addresses[0]));
