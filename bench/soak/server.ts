/**
 * The server under test. `Cacheable` calls a backend that keeps restarting and retires its connections,
 * and `Unary` throws errors of ever new classes when it is asked to.
 */
import { createClient } from "@connectrpc/connect";
import { adminRoutes, snapshot } from "connect-admin";
import { openChannel, serve } from "connect-admin/node";
import { Echo, echo } from "../../tests/support/echo.js";
import { expose } from "../expose.ts";

let backend: ReturnType<typeof openChannel>;

await expose({
  dial: (port: number) => void (backend = openChannel({ baseUrl: `http://127.0.0.1:${port}` })),
  hangUp: () => backend.close(),
  async start(): Promise<number> {
    const cacheable = () => createClient(Echo, backend).unary({});
    const unary: typeof echo.unary = (request, context) => {
      if (!request.text.startsWith("throw")) return echo.unary(request, context);
      throw Object.assign(new Error(request.text), { name: `Error${request.text.slice(6)}` });
    };
    const admin = { access: "open", thrownErrors: true, linkCalls: true } as const;
    const { addresses } = await serve({
      listen: { port: 0 },
      routes: (router) => adminRoutes(router.service(Echo, { ...echo, cacheable, unary }), admin),
    });
    return (addresses[0] as { port: number }).port;
  },
  /** How many entities there are of each kind. */
  entities: () =>
    Object.fromEntries(Object.entries(snapshot()).map(([kind, all]) => [kind, all.length])),
  server: () => snapshot().servers[0],
});
