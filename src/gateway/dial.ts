import * as net from "node:net";
import type { Duplex } from "node:stream";
import * as tls from "node:tls";
import { unixPathOf } from "../notation/unix-target.ts";

/** A gRPC server at an address. */
export interface NetworkBackend {
  /** `"host:port"`, `":port"`, `"[::1]:port"`, `"unix:PATH"`, `"http://host"` or `"https://host"`. */
  target: string;
  /**
   * Turns TLS on, as an `https://` target does: `ca`, `servername`, and `cert` and `key` for mTLS.
   * The default is cleartext HTTP/2.
   */
  tls?: tls.ConnectionOptions;
  /** The `:authority` of its calls. The default is `tls.servername`, or the target's host and port. */
  authority?: string;
}

/** A gRPC server that is reached in some other way, such as the result of `inProcessBackend`. */
export interface StreamBackend {
  /** Opens a byte stream on which the server speaks cleartext HTTP/2. Throws if it is down. */
  connect(): Duplex;
}

/** A gRPC server behind a gateway. A string is short for `{ target }`. */
export type GatewayBackend = string | NetworkBackend | StreamBackend;

/** How to reach a backend. Nothing in it comes from a request. */
export interface Dialer extends StreamBackend {
  scheme: "http" | "https";
  authority: string;
}

/** TCP's probes find a peer that vanished. HTTP/2 pings would too, but gRPC servers punish them. */
const keepAliveMs = 30_000;

/** Throws for a mistaken backend, which `label` names. */
export function dialerOf(backend: GatewayBackend, label: string): Dialer {
  if (typeof backend === "string") backend = { target: backend };
  if (typeof (backend as StreamBackend)?.connect === "function") {
    const source = backend as StreamBackend;
    return { scheme: "http", authority: "localhost", connect: () => source.connect() };
  }
  const { target, tls: given, authority } = backend as NetworkBackend ?? {};
  const parsed = typeof target === "string" ? parseTarget(target.trim()) : undefined;
  if (parsed === undefined) {
    const shown = JSON.stringify(target)?.replace(/[^/"]*@/, "***@");
    throw new TypeError(
      `${label} must be "host:port", "unix:PATH" or "https://host", with no path, but is ${shown}`,
    );
  }
  if (given && parsed.scheme === "http") {
    throw new TypeError(`${label} has tls, but its target is http://: write https://`);
  }
  if (authority !== undefined && !/^[\w.:[\]-]+$/.test(authority)) {
    throw new TypeError(`${label}.authority must be a host, but is ${JSON.stringify(authority)}`);
  }
  const secure = given || parsed.scheme === "https"
    ? tlsOptions(parsed.address, given ?? {}, label)
    : undefined;
  return {
    scheme: secure ? "https" : "http",
    authority: authority ?? given?.servername ?? parsed.authority,
    connect: () =>
      (secure ? tls.connect(secure) : net.connect(parsed.address))
        .setNoDelay(true).setKeepAlive(true, keepAliveMs)
        // Each call holds the process open through its caller's socket.
        .unref(),
  };
}

type Address = { host: string; port: number } | { path: string };

function parseTarget(
  target: string,
): { address: Address; authority: string; scheme?: string } | undefined {
  const path = unixPathOf(target);
  if (path) return { address: { path }, authority: "localhost" };
  const match = /^(?:(https?):\/\/)?([\w.-]*|\[[\da-f:.]+\])(?::(\d+))?\/?$/i.exec(target);
  if (match === null || !match[2] && !match[3]) return undefined;
  const scheme = match[1]?.toLowerCase();
  const name = match[2] || "localhost";
  const host = name.replace(/[[\]]/g, "");
  const port = Number(match[3] ?? { http: 80, https: 443 }[scheme]);
  if (!(port >= 1 && port <= 65535) || host !== name && !net.isIPv6(host)) return undefined;
  return { address: { host, port }, authority: match[3] ? `${name}:${port}` : name, scheme };
}

/** Reads the certificates now, so that a bad one fails at start-up and not at the first call. */
function tlsOptions(
  address: Address,
  given: tls.ConnectionOptions,
  label: string,
): tls.ConnectionOptions {
  if (!given.cert !== !given.key) throw new TypeError(`${label}.tls needs both cert and key`);
  // RFC 6066: an IP address is no server name.
  const servername = "host" in address && !net.isIP(address.host) ? address.host : undefined;
  try {
    return {
      ...given,
      ...address,
      servername: given.servername ?? servername,
      secureContext: given.secureContext ?? tls.createSecureContext(given),
      ALPNProtocols: ["h2"],
    };
  } catch (cause) {
    throw new TypeError(`${label}.tls cannot be used: ${(cause as Error).message}`, { cause });
  }
}
