import { fastifyConnectPlugin } from "@connectrpc/connect-fastify";
import { fastify } from "fastify";
import { routes } from "./app.js";

async function start(options) {
  const app = fastify(options);
  await app.register(fastifyConnectPlugin, { routes });
  await app.listen({ host: "127.0.0.1", port: 0 });
  return app.server.address().port;
}
console.log(`listening on ${await start({})} and ${await start({ http2: true })}`);
