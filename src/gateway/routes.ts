import { http2Defaults, Http2Pool } from "../node/net/http2-pool.ts";
import { dialerOf, type GatewayBackend } from "./backend.ts";
import { checkHeaders } from "./metadata.ts";

/** Backends by prefix, which is empty or such as "/a/b". */
export type GatewayRoutes = Map<string, Http2Pool>;

export interface GatewayRoute {
  backend: Http2Pool;
  /** "/package.Service/Method". */
  method: string;
}

/**
 * A request target: an origin, which is ignored; the prefix; the method; and a query, which is
 * dropped. Servers differ on escapes, dot segments, doubled slashes and `;`. So a method has one
 * spelling, and what the admin filter judges is byte for byte what the backend gets.
 */
const requestTarget =
  /^(?:https?:\/\/[^/?]*(?=\/))?([^?]*)(\/[\w-]+(?:\.[\w-]+)*\/[\w-]+)(?:\?|$)/i;

const poolSettings = {
  ...http2Defaults,
  idleConnectionTimeoutMs: Infinity,
  /** A backend that limits its streams gets more connections. Once all are full, calls queue. */
  maxFullConnections: 16,
  writesWholeMessages: false,
  checkHeaders,
};

export function createRoutes(
  backends: Record<string, GatewayBackend>,
  connectTimeoutMs: number,
): GatewayRoutes {
  if (typeof backends !== "object" || Object.keys(backends ?? {}).length === 0) {
    throw new TypeError('backends must map path prefixes to servers: { "/": "127.0.0.1:50051" }');
  }
  const routes: GatewayRoutes = new Map();
  for (const [key, backend] of Object.entries(backends)) {
    const label = `backends[${JSON.stringify(key)}]`;
    const prefix = key.replace(/\/$/, "");
    if (!/^(\/(?!\.\.?(\/|$))[\w.~:@+-]+)*$/.test(prefix)) {
      throw new TypeError(`${label} needs a path prefix as its key, such as "/" or "/api"`);
    }
    if (routes.has(prefix)) throw new TypeError(`${label} repeats the prefix of another backend`);
    routes.set(
      prefix,
      new Http2Pool({ ...poolSettings, dialer: dialerOf(backend, label), connectTimeoutMs }),
    );
  }
  return routes;
}

/** A method is the last two segments, so its prefix is all that comes before. */
export function findRoute(routes: GatewayRoutes, url: string): GatewayRoute | undefined {
  const match = requestTarget.exec(url);
  const backend = match && routes.get(match[1]);
  return backend ? { backend, method: match[2] } : undefined;
}
