/** The server under test. `Cacheable` calls a backend that keeps restarting. */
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
    const { addresses } = await serve({
      listen: { port: 0 },
      routes: (router) =>
        adminRoutes(router.service(Echo, { ...echo, cacheable }), { access: "open" }),
    });
    return (addresses[0] as { port: number }).port;
  },
  /** How many entities there are of each kind. */
  entities: () =>
    Object.fromEntries(Object.entries(snapshot()).map(([kind, all]) => [kind, all.length])),
  server: () => snapshot().servers[0],
});
