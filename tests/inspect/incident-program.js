/**
 * A server with one staged fault, named by its argument. It prints its port, is healthy at first, and
 * starts the fault when a line comes on its standard input. With "unlinked", it links no calls.
 */
import { Code, ConnectError, createClient } from "@connectrpc/connect";
import { adminRoutes } from "connect-admin";
import { openChannel, serve } from "connect-admin/node";
import * as http2 from "node:http2";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { getHeapStatistics } from "node:v8";
import { Echo, echo } from "../support/echo.js";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { listen } from "../support/node-server.js";
import { startRelay } from "../support/relay.js";

const [name, linking] = process.argv.slice(2);
let isBroken = false;
const never = () => new Promise(() => {});
const onBreak = [];

/** A backend that this process does not observe. `broken` answers in its place during the fault. */
async function backend(broken, options = {}) {
  const adapter = connectNodeAdapter({ routes: (router) => router.service(Echo, echo) });
  const server = await listen(
    http2.createServer(
      options,
      (request, response) =>
        isBroken && broken
          ? broken(response, () => adapter(request, response))
          : adapter(request, response),
    ),
  );
  return { ...server, client: clientOf(server.url) };
}

const clientOf = (baseUrl) => createClient(Echo, openChannel({ baseUrl }));
const healthy = (await backend()).client;

/** A handler that asks a healthy backend and a guilty one, with its own deadline. */
const asking = (guilty, recover = (error) => Promise.reject(error)) => ({
  async unary(_, context) {
    const passedOn = () => ({ signal: context.signal, timeoutMs: context.timeoutMs() });
    await guilty.unary({}, passedOn()).catch(recover);
    return await healthy.cacheable({}, passedOn());
  },
});
const hide = () => Promise.reject(new ConnectError("something went wrong", Code.Internal));

function spin(ms) {
  for (const end = Date.now() + ms; Date.now() < end;);
}

function priceOf(item) {
  return item.price.amount;
}

const incidents = {
  healthy: () => ({ impl: { unary: (request) => healthy.unary(request) } }),
  throws: () => ({
    impl: {
      unary() {
        try {
          return isBroken ? priceOf({}) : {};
        } catch (cause) {
          throw new Error("cannot price the order", { cause });
        }
      },
    },
  }),
  interceptor: () => ({
    interceptors: [(next) => (request) => isBroken ? JSON.parse("{") : next(request)],
  }),
  async dead() {
    const guilty = await backend();
    onBreak.push(() => guilty[Symbol.asyncDispose]());
    return { impl: asking(guilty.client, hide) };
  },
  async fallback() {
    const guilty = await backend((response) => response.writeHead(502).end("Bad Gateway"));
    return { impl: asking(guilty.client, () => {}) };
  },
  slow: async () => ({
    impl: asking((await backend((_, answer) => setTimeout(answer, 700))).client),
  }),
  async silent() {
    const { port } = await backend();
    const relay = await startRelay(() => port);
    onBreak.push(() => relay.isMuted = true);
    return { impl: asking(clientOf(relay.url)) };
  },
  async queued() {
    const guilty = await backend(() => {}, { settings: { maxConcurrentStreams: 2 } });
    return { impl: asking(guilty.client) };
  },
  async churn() {
    const { url, client } = await backend();
    return { impl: { unary: (request) => (isBroken ? clientOf(url) : client).unary(request) } };
  },
  blocked: () => ({
    impl: {
      unary() {
        if (isBroken) spin(150);
        return {};
      },
    },
  }),
  heap() {
    const kept = [];
    onBreak.push(() => {
      while (getHeapStatistics().used_heap_size < 88 * 2 ** 20) {
        kept.push(new Array(50_000).fill(0.5));
      }
    });
    return { impl: { unary: () => ({ index: kept.length }) } };
  },
  overload: () => ({ maxConcurrentCalls: 3, impl: { cacheable: () => isBroken ? never() : {} } }),
  sluggish: () => ({ impl: { unary: () => sleep(isBroken ? 600 : 1, {}) } }),
  hangs: () => ({ impl: { unary: () => isBroken ? never() : {} } }),
  flood: () => ({
    impl: {
      async *serverStream() {
        for (;;) yield { text: "x".repeat(1000) };
      },
    },
  }),
};

const { impl, ...options } = await incidents[name]();
const tls = process.env.TLS && JSON.parse(process.env.TLS);
const { addresses } = await serve({
  listen: [{ port: 0 }, ...tls ? [{ port: 0, tls }] : []],
  ...options,
  routes(router) {
    const linkCalls = linking !== "unlinked";
    adminRoutes(router, { access: "open", thrownErrors: true, interceptors: [], linkCalls });
    router.service(Echo, { ...echo, ...impl });
  },
});
process.stdin.once("data", () => {
  isBroken = true;
  for (const act of onBreak) act();
  console.log("broken");
});
console.log(`ports ${addresses.map(({ port }) => port).join(" ")}.`);
