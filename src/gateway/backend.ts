import type { Duplex } from "node:stream";
import * as tls from "node:tls";
import { dialCleartext, type Dialer, dialTls } from "../node/net/dialer.ts";
import { parseTarget } from "../node/net/endpoint.ts";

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

/** Throws for a mistaken backend, which `label` names. */
export function dialerOf(backend: GatewayBackend, label: string): Dialer {
  if (typeof backend === "string") backend = { target: backend };
  if (typeof (backend as StreamBackend)?.connect === "function") {
    const source = backend as StreamBackend;
    return { scheme: "http", authority: "localhost", connect: () => source.connect() };
  }
  const { target, tls: given, authority } = backend as NetworkBackend ?? {};
  const parsed = typeof target === "string" ? parseTarget(target.trim()) : undefined;
  if (parsed === undefined || !["", "/"].includes(parsed.rest) || parsed.authority.endsWith(":0")) {
    // A password may hold any character, so all before the last "@" is hidden, but for the scheme.
    const shown = JSON.stringify(target)?.replace(/^("?(?:\w+:\/\/)?).*@/, "$1***@");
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
  const secure = given || parsed.scheme === "https" ? tlsOptions(given ?? {}, label) : undefined;
  return {
    scheme: secure ? "https" : "http",
    authority: authority ?? given?.servername ?? parsed.authority,
    // An idle connection must not keep the process alive. During a call, the caller's socket does.
    connect: () =>
      (secure ? dialTls(parsed.endpoint, secure, ["h2"]) : dialCleartext(parsed.endpoint)).unref(),
  };
}

/** Reads the certificates now, so that a bad one fails at start-up and not at the first call. */
function tlsOptions(given: tls.ConnectionOptions, label: string): tls.ConnectionOptions {
  if (!given.cert !== !given.key) throw new TypeError(`${label}.tls needs both cert and key`);
  // The target alone says where the backend is.
  const { host: _host, port: _port, path: _path, ...options } = given;
  try {
    return { ...options, secureContext: given.secureContext ?? tls.createSecureContext(given) };
  } catch (cause) {
    throw new TypeError(`${label}.tls cannot be used: ${(cause as Error).message}`, { cause });
  }
}
