import { createClient } from "@connectrpc/connect";
import { adminRoutes } from "connect-admin";
import { openChannel, serve } from "connect-admin/node";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Echo, echo } from "./echo.js";
import { serverNamed } from "./entities.js";

let count = 0;

/**
 * `serve` with Echo and an open admin, on a free port. `impl` replaces methods of Echo. `client`
 * opens a channel to it, and `entity` reads its channelz server. Disposing of it closes them all.
 */
export async function serveEcho({ impl, access = "open", ...options } = {}) {
  const name = `echo ${++count}`;
  const server = await serve({
    name,
    listen: { port: 0 },
    routes: (router) => adminRoutes(router.service(Echo, { ...echo, ...impl }), { access }),
    ...options,
  });
  const { port } = server.addresses[0];
  const url = `${options.listen?.tls ? "https" : "http"}://127.0.0.1:${port}`;
  const channels = [];
  return {
    ...server,
    port,
    url,
    entity: () => serverNamed(name),
    client(channelOptions, service = Echo) {
      channels.push(openChannel({ baseUrl: url, ...channelOptions }));
      return createClient(service, channels.at(-1));
    },
    async [Symbol.asyncDispose]() {
      await Promise.all(channels.map((channel) => channel.close()));
      await server.close({ graceMs: 0 });
    },
  };
}

/** Options of `openChannel` for every pairing of protocol and HTTP version. */
export const everyProtocol = [
  { protocol: "grpc" },
  { protocol: "grpc-web" },
  { protocol: "connect" },
  { protocol: "grpc-web", httpVersion: "1.1" },
  { protocol: "connect", httpVersion: "1.1" },
];

/** A path for a Unix socket, in a folder that goes when the result is disposed. */
export function socketFile() {
  const folder = mkdtempSync(join(tmpdir(), "connect-admin-"));
  return {
    path: join(folder, "app.sock"),
    [Symbol.dispose]: () => rmSync(folder, { recursive: true }),
  };
}

/** Starts a call that sends one message and then hangs. Resolves to its iterator. */
export async function hangingStream(client, options) {
  const stream = client.serverStream({ count: 1, hang: true }, options)[Symbol.asyncIterator]();
  await stream.next();
  return stream;
}

/** A promise with its `resolve`. Node 20 has no `Promise.withResolvers`. */
export function gate() {
  let open;
  return Object.assign(new Promise((resolve) => open = resolve), { open });
}
