import { startOn } from "../support/program.js";
import { startWorkerd } from "../support/workerd.js";

const web = ["connect", "grpc-web", "grpc-web-text"];
const all = [...web, "grpc"];

/** Each way to mount the admin interface, and the protocols that it serves. */
export const mounts = [
  { runtime: "Node", adapter: "serve", program: "serve", protocols: all },
  { runtime: "Node", adapter: "connectNodeAdapter", program: "node-adapter", protocols: all },
  { runtime: "Node", adapter: "Express", program: "express", protocols: web },
  { runtime: "Node", adapter: "Fastify", program: "fastify", protocols: all },
  { runtime: "Deno", adapter: "serve", program: "serve", protocols: all },
  { runtime: "Deno", adapter: "connectFetchAdapter", program: "fetch", protocols: web },
  { runtime: "Bun", adapter: "serve", program: "serve", protocols: all },
  { runtime: "Bun", adapter: "connectFetchAdapter", program: "fetch", protocols: web },
  { runtime: "workerd", adapter: "connectFetchAdapter", program: "worker", protocols: web },
];

/** Starts a mount. It gives `url` for HTTP/1.1, and `http2Url`, which may be the same. */
export async function startMount({ runtime, program }) {
  const entry = new URL(`./programs/${program}.js`, import.meta.url);
  const server = runtime === "workerd"
    ? await startWorkerd(entry)
    : await startOn(runtime.toLowerCase(), entry);
  const [, http1, http2 = http1] = server.port
    ? [, server.port]
    : await server.waitFor(/listening on (\d+)(?: and (\d+))?\n/);
  return { ...server, url: `http://127.0.0.1:${http1}`, http2Url: `http://127.0.0.1:${http2}` };
}
