/** Places to dial or to listen on, as people write them. */
import { isIPv6 } from "node:net";

/** A TCP host and port, or the path of a Unix socket. An IPv6 host has no brackets. */
export type Endpoint = { host: string; port: number } | { path: string };

/** What the text of a target says. */
export interface ParsedTarget {
  endpoint: Endpoint;
  /** Unset if the text has none. */
  scheme?: "http" | "https";
  /** The value of `:authority`: the host, with its port if the text has one. */
  authority: string;
  /** What follows the port: a path, a query and a fragment. It may be empty. */
  rest: string;
}

const networkTarget =
  /^(?:(https?):\/\/)?([^\s:/?#@[\]\\]*|\[[^\]]+\])(?::(\d{1,5}))?([/?#].*)?$/is;

/**
 * Reads "host:port", ":port", "[::1]:port", an http or https URL, or "unix:PATH" and "unix:///PATH"
 * (gRPC's doc/naming.md). Gives undefined for all else. The port may be 0, which only a listener takes.
 */
export function parseTarget(text: string, defaultHost = "localhost"): ParsedTarget | undefined {
  const path = /^unix:(?:\/\/(?=\/))?(.+)$/s.exec(text)?.[1];
  if (path) return { endpoint: { path }, authority: "localhost", rest: "" };
  const [, givenScheme, givenHost, givenPort, rest = ""] = networkTarget.exec(text) ?? [];
  if (!givenHost && !givenPort) return undefined;
  const scheme = givenScheme?.toLowerCase() as ParsedTarget["scheme"];
  const port = Number(givenPort ?? (scheme && { http: 80, https: 443 }[scheme]));
  const origin = `http://${givenHost || defaultHost}`;
  if (!(port <= 65535) || !URL.canParse(origin)) return undefined;
  const { hostname } = new URL(origin);
  return {
    endpoint: { host: hostname.replace(/[[\]]/g, ""), port },
    scheme,
    authority: givenPort ? `${hostname}:${port}` : hostname,
    rest,
  };
}

/** Such as "127.0.0.1:80", "[::1]:80" or "unix:/run/app.sock". */
export function formatEndpoint(endpoint: Endpoint): string {
  if ("path" in endpoint) return `unix:${endpoint.path}`;
  const { host, port } = endpoint;
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}
