/** A Worker that observes a transport to its own routes, made at module level. It runs in a page too. */
import { createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";
import { connectFetchAdapter, observeTransport, snapshot } from "connect-admin";
import { Echo, echo } from "./echo.js";
import { collect } from "./streams.js";

const baseUrl = "http://backend.invalid";
const backend = connectFetchAdapter({ routes: (router) => router.service(Echo, echo) });
// workerd refuses the `redirect: "error"` that connect-web asks for.
const fetch = (url, init) => backend(new Request(url, { ...init, redirect: "manual" }));
const client = createClient(
  Echo,
  observeTransport(createConnectTransport({ baseUrl, fetch }), { target: baseUrl }),
);

export default {
  async fetch() {
    await client.unary({});
    await collect(client.serverStream({ count: 2 }, { timeoutMs: 60_000 }));
    await client.unary({ failCode: 14, text: "down" }).catch(() => {});
    return Response.json(snapshot().channels[0]);
  },
};
