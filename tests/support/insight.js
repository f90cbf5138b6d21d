import { insight as pb, InsightService } from "connect-admin/schemas";
import { adminRoutes } from "connect-admin";
import { Echo, echo } from "./echo.js";
import { serveEcho } from "./served.js";

/**
 * `serveEcho` that shows thrown errors and links calls on every runtime. `admin` adds options of
 * `adminRoutes`, and `read` gives its Insight.
 */
export async function serveWatched({ impl, admin, ...options } = {}) {
  const server = await serveEcho({
    routes(router) {
      router.service(Echo, { ...echo, ...impl });
      adminRoutes(router, { access: "open", thrownErrors: true, linkCalls: true, ...admin });
    },
    ...options,
  });
  const insight = server.client({}, InsightService);
  return { ...server, read: async (request = {}) => (await insight.getInsight(request)).insight };
}

/** The served entry of one of Echo's methods. */
export function servedEcho(insight, method = "Unary") {
  return insight.methods.find(({ name, side }) =>
    name === `test.v1.Echo/${method}` && side === pb.Side.SERVER
  );
}

export function millis({ seconds, nanos }) {
  return Number(seconds) * 1000 + nanos / 1e6;
}

export async function drain(stream) {
  for await (const _ of stream);
}
