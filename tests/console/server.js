/** A process of its own, with a minted token unless one is given: `server.js PORT [TOKEN]`. */
import { adminRoutes } from "connect-admin";
import { serve } from "connect-admin/node";
import { Echo, echo } from "../support/echo.js";

const [port, token] = Deno.args;
const server = await serve({
  listen: { port: Number(port) },
  routes: (router) => adminRoutes(router.service(Echo, echo), token ? { access: { token } } : {}),
});
console.log(`listening on ${server.addresses[0].port}.`);
