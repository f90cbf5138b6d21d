/** Connect's own transports, over an HTTP client of ours and with any legal deadline. */
import type { Transport } from "@connectrpc/connect";
import type { CommonTransportOptions, UniversalClientFn } from "@connectrpc/connect/protocol";
import { createTransport as connect } from "@connectrpc/connect/protocol-connect";
import { createTransport as grpc } from "@connectrpc/connect/protocol-grpc";
import { createTransport as grpcWeb } from "@connectrpc/connect/protocol-grpc-web";
import { maxTimerMs } from "../runtime/timer-limit.ts";
import { formatGrpcTimeout } from "./wire.ts";

export type ClientProtocol = "grpc" | "grpc-web" | "connect";

export type TransportSettings = Omit<CommonTransportOptions, "httpClient" | "defaultTimeoutMs">;

const transports = { grpc, "grpc-web": grpcWeb, connect };

/** Connect writes a timeout in milliseconds as it is, and `grpc-timeout` takes eight digits. */
const maxPlainMs = 99_999_999;
const maxConnectMs = 9_999_999_999;

/**
 * A transport whose calls have `timeoutMs`, where 0 or less is none. It is cheap enough to make for
 * each call, which lets `httpClient` know whose request it sends.
 */
export function callTransport(
  protocol: ClientProtocol,
  settings: TransportSettings,
  timeoutMs: number | undefined,
  send: UniversalClientFn,
): Transport {
  const ms = timeoutMs! > 0 && timeoutMs! < Infinity ? Math.ceil(timeoutMs!) : undefined;
  const httpClient: UniversalClientFn = ms === undefined || ms <= maxPlainMs ? send : (request) => {
    if (protocol !== "connect") request.header.set("grpc-timeout", formatGrpcTimeout(ms));
    else request.header.set("connect-timeout-ms", String(Math.min(ms, maxConnectMs)));
    return send(request);
  };
  // Connect's timer would fire at once past 24.8 days, so such a deadline is left to the server.
  const defaultTimeoutMs = ms! <= maxTimerMs ? ms : undefined;
  return transports[protocol]({ ...settings, httpClient, defaultTimeoutMs });
}
