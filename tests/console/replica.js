/**
 * Replicas of one app, of which version "bad" throws in every call. `replica.js VERSION` is one of
 * them, and `replica.js cluster` is three workers on one port. Each prints its pid and port.
 */
import { adminRoutes } from "connect-admin";
import { serve } from "connect-admin/node";
import cluster from "node:cluster";
import process from "node:process";
import { Echo, echo } from "../support/echo.js";

const version = process.env.REPLICA_VERSION ?? process.argv[2];

function readPrice() {
  throw new TypeError("the price is missing");
}

if (version === "cluster") {
  for (const each of ["good", "good", "bad"]) cluster.fork({ REPLICA_VERSION: each });
} else {
  const server = await serve({
    name: `${version} server`,
    listen: { port: 0 },
    routes(router) {
      adminRoutes(router, {
        access: { token: process.argv[3] ?? "shared" },
        instance: { version },
      });
      router.service(Echo, version === "bad" ? { ...echo, unary: readPrice } : echo);
    },
  });
  console.log(`${version} replica ${process.pid} is on ${server.addresses[0].port}.`);
}
