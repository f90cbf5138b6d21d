import * as net from "node:net";
import type { Duplex } from "node:stream";
import * as tls from "node:tls";
import type { Endpoint } from "./endpoint.ts";

/** How to reach one server. Nothing in it comes from a request. */
export interface Dialer {
  scheme: "http" | "https";
  /** The `:authority` or Host of its requests. */
  authority: string;
  /** Opens a connection. It may throw. */
  connect(): Duplex;
}

/** TCP's probes find a peer that vanished. HTTP/2 pings would too, but gRPC servers punish them. */
const keepAliveMs = 30_000;

/** Opens a TCP or Unix connection. `options` are those of `net.connect`. */
export function dialCleartext(endpoint: Endpoint, options?: object): net.Socket {
  return tune(net.connect({ ...endpoint, ...options }));
}

/** Opens a TLS connection, which offers `protocols` by ALPN. */
export function dialTls(
  endpoint: Endpoint,
  options: tls.ConnectionOptions | undefined,
  protocols: string[],
): tls.TLSSocket {
  // RFC 6066: an IP address is no server name.
  const name = "host" in endpoint && !net.isIP(endpoint.host) ? endpoint.host : undefined;
  const servername = options?.servername ?? name;
  return tune(tls.connect({ ...endpoint, ...options, servername, ALPNProtocols: protocols }));
}

function tune<Socket extends net.Socket>(socket: Socket): Socket {
  return socket.setNoDelay(true).setKeepAlive(true, keepAliveMs);
}
