/**
 * One replica, or with WORKERS set, a `node:cluster` of three. A bad one throws in every unary call.
 * Each prints its port and pid. With no TOKEN it mints its own.
 */
import { adminRoutes } from "connect-admin";
import { serve } from "connect-admin/node";
import cluster from "node:cluster";
import process from "node:process";
import { Echo, echo } from "../../support/echo.js";

const { BAD, TOKEN, WORKERS } = process.env;

function unary(request, context) {
  if (BAD) throw new TypeError("the cache is gone");
  return echo.unary(request, context);
}

if (WORKERS && cluster.isPrimary) {
  for (const BAD of ["", "yes", ""]) cluster.fork({ BAD });
} else {
  const { addresses } = await serve({
    listen: { port: 0 },
    routes(router) {
      router.service(Echo, { ...echo, unary });
      const instance = { name: "echo", version: BAD ? "2" : "1" };
      adminRoutes(router, { access: TOKEN ? { token: TOKEN } : undefined, instance });
    },
  });
  console.log(`${BAD ? "bad" : "good"} on ${addresses[0].port} as ${process.pid}.`);
}
