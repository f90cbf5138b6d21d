import { adminRoutes, snapshot } from "connect-admin";
import { randomUUID } from "node:crypto";
import { Echo, echo } from "./echo.js";
import { listenHttp1, listenHttp2 } from "./node-server.js";
import { transportFor } from "./transports.js";

/**
 * Echo and `adminRoutes` under a plain `connectNodeAdapter`, as a channelz server of its own. It is
 * on HTTP/2 unless `http1` is set. `after(router)` may add services; `router` is Connect's options.
 */
export async function startApp({ http1, router: routerOptions, after, ...options } = {}) {
  const name = randomUUID();
  let admin;
  const server = await (http1 ? listenHttp1 : listenHttp2)({
    ...routerOptions,
    routes(router) {
      router.service(Echo, echo);
      admin = adminRoutes(router, { access: "open", name, ...options });
      after?.(router);
    },
  });
  const transports = [];
  return {
    admin,
    url: server.url,
    port: server.port,
    client(service, protocol = http1 ? "connect" : "grpc", transportOptions = {}) {
      transports.push(transportFor(protocol, server.url, { http2: !http1, ...transportOptions }));
      return transports.at(-1).client(service);
    },
    /** `[started, succeeded, failed]`. */
    counts() {
      const found = snapshot().servers.find((each) => each.name === name);
      return [found.callsStarted, found.callsSucceeded, found.callsFailed];
    },
    async [Symbol.asyncDispose]() {
      for (const transport of transports) transport[Symbol.dispose]();
      admin.close();
      await server[Symbol.asyncDispose]();
    },
  };
}
