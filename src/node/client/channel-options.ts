import type { ConnectTransportOptions, GrpcTransportOptions } from "@connectrpc/connect-node";
import { withoutCredentials } from "../../registry/channels.ts";
import { type Endpoint, parseTarget } from "../net/endpoint.ts";

/**
 * Options for `openChannel`: those of connect-node's transports but for `sessionManager`. `baseUrl`
 * may also be `"unix:PATH"`.
 */
export type OpenChannelOptions =
  & {
    /** The default is `"grpc"`, which needs HTTP/2. */
    protocol?: "grpc" | "grpc-web" | "connect";
  }
  & (
    | Extract<ConnectTransportOptions, { httpVersion: "1.1" }>
    | (
      & Omit<
        Extract<ConnectTransportOptions, { httpVersion: "2" }>,
        "httpVersion" | "sessionManager"
      >
      & {
        /** The default is `"2"`. */
        httpVersion?: "2";
      }
    )
  );

/** Where the requests of a channel go. */
export interface Destination {
  endpoint: Endpoint;
  scheme: "http" | "https";
  authority: string;
  origin: string;
  /** The origin and the path prefix, with no user name or password. */
  baseUrl: string;
}

/** Throws for mistaken options. */
export function destinationOf(options: OpenChannelOptions): Destination {
  const { baseUrl, protocol = "grpc", httpVersion = "2" } = options ?? {};
  if (!["grpc", "grpc-web", "connect"].includes(protocol)) {
    throw new TypeError(`protocol must be "grpc", "grpc-web" or "connect", but is "${protocol}"`);
  }
  if (httpVersion !== "2" && httpVersion !== "1.1") {
    throw new TypeError(`httpVersion must be "2" or "1.1", but is ${JSON.stringify(httpVersion)}`);
  }
  if (protocol === "grpc" && httpVersion !== "2") {
    throw new TypeError('gRPC needs HTTP/2: for HTTP/1.1, set protocol to "connect" or "grpc-web"');
  }
  if ((options as GrpcTransportOptions)?.sessionManager) {
    throw new TypeError("a channel manages its own sessions: for yours, use observeTransport");
  }
  const url = /^https?:\/\//i.test(baseUrl) && URL.canParse(baseUrl) ? new URL(baseUrl) : undefined;
  const target = parseTarget(url?.origin ?? String(baseUrl));
  if (target === undefined || !url && !("path" in target.endpoint)) {
    throw new TypeError(
      'baseUrl must be a URL such as "http://127.0.0.1:50051" or "unix:/run/app.sock", but is ' +
        JSON.stringify(typeof baseUrl === "string" ? withoutCredentials(baseUrl) : typeof baseUrl),
    );
  }
  const { endpoint, scheme = "http", authority } = target;
  const origin = `${scheme}://${authority}`;
  return { endpoint, scheme, authority, origin, baseUrl: origin + (url?.pathname ?? "") };
}
