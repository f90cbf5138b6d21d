import { connectNodeAdapter } from "@connectrpc/connect-node";
import { once } from "node:events";
import * as http from "node:http";
import * as http2 from "node:http2";

/** Listens on a free loopback port. Disposing of the result drops every connection. */
export async function listen(server, port = 0) {
  const sockets = new Set();
  server.on("connection", (socket) => {
    sockets.add(socket);
    socket.on("close", () => sockets.delete(socket));
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  ({ port } = server.address());
  return {
    server,
    port,
    url: `http://127.0.0.1:${port}`,
    async [Symbol.asyncDispose]() {
      const closed = new Promise((resolve) => server.close(resolve));
      for (const socket of sockets) socket.destroy();
      await closed;
    },
  };
}

/** A plain `connectNodeAdapter` on HTTP/1.1. */
export function listenHttp1(options) {
  return listen(http.createServer(connectNodeAdapter(options)));
}

/** A plain `connectNodeAdapter` on cleartext HTTP/2. */
export function listenHttp2(options) {
  return listen(http2.createServer(connectNodeAdapter(options)));
}
