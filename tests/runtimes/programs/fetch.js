import { connectFetchAdapter } from "connect-admin";
import { routes } from "./app.js";

const fetch = connectFetchAdapter({ routes });
const at = { hostname: "127.0.0.1", port: 0 };
const { port } = globalThis.Bun?.serve({ ...at, fetch }) ?? Deno.serve(at, fetch).addr;
console.log(`listening on ${port}`);
