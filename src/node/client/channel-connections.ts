import type { SecureClientSessionOptions } from "node:http2";
import type { Duplex } from "node:stream";
import { dialCleartext, dialTls } from "../net/dialer.ts";
import { Http1Pool } from "../net/http1-pool.ts";
import { http2Defaults, Http2Pool } from "../net/http2-pool.ts";
import type { Connections, ConnectionWatcher } from "../net/outgoing.ts";
import type { Destination, OpenChannelOptions } from "./channel-options.ts";

/** The connections of a channel, with the meaning that connect-node gives to its options. */
export function channelConnections(
  { origin, endpoint, authority, scheme }: Destination,
  options: OpenChannelOptions,
  watcher: ConnectionWatcher,
): Connections {
  if (options.httpVersion === "1.1") {
    const socketPath = "path" in endpoint ? { socketPath: endpoint.path } : undefined;
    return new Http1Pool(origin, {
      ...authOf(options.baseUrl),
      ...options.nodeOptions,
      ...socketPath,
    }, watcher);
  }
  const given: SecureClientSessionOptions | undefined = options.nodeOptions;
  function connect(): Duplex {
    if (given?.createConnection) return given.createConnection(new URL(origin), given);
    return scheme === "https" ? dialTls(endpoint, given, ["h2"]) : dialCleartext(endpoint, given);
  }
  return new Http2Pool({
    ...http2Defaults,
    pingIntervalMs: options.pingIntervalMs ?? http2Defaults.pingIntervalMs,
    pingTimeoutMs: options.pingTimeoutMs ?? http2Defaults.pingTimeoutMs,
    pingIdleConnection: options.pingIdleConnection ?? http2Defaults.pingIdleConnection,
    idleConnectionTimeoutMs: options.idleConnectionTimeoutMs ??
      http2Defaults.idleConnectionTimeoutMs,
    connectTimeoutMs: (options as { connectTimeoutMs?: number }).connectTimeoutMs ??
      http2Defaults.connectTimeoutMs,
    dialer: { scheme, authority, connect },
    sessionOptions: given,
    watcher,
  });
}

/** On HTTP/1.1, Node sends the user name and password of a URL as Basic authorization. */
function authOf(baseUrl: string): { auth: string } | undefined {
  const { username, password } = new URL(baseUrl);
  if (!username && !password) return undefined;
  return { auth: `${decodeURIComponent(username)}:${decodeURIComponent(password)}` };
}
