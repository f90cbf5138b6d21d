import { adminRoutes } from "connect-admin";
import { observeServer } from "connect-admin/node";
import assert from "node:assert/strict";
import { alsoOnNode } from "../support/also-on-node.js";
import { Echo, echo } from "../support/echo.js";
import { listenHttp2 } from "../support/node-server.js";
import { compareWithStock } from "../support/random-calls.js";

alsoOnNode(import.meta);

Deno.test("adminRoutes and observeServer change no byte, metadata or cancellation of random calls", () =>
  compareWithStock({
    async start(interceptors) {
      const routes = (router) =>
        adminRoutes(router, { access: "open" }) && router.service(Echo, echo);
      const server = await listenHttp2({ routes, interceptors });
      observeServer(server.server);
      return server;
    },
    compare: (ours, stock) => assert.deepEqual(ours, stock),
  }));
