import { Code, type Transport } from "@connectrpc/connect";
import { statusNames } from "../notation/status-names.ts";
import type { Call } from "../registry/calls.ts";
import { addChannel, removeTree } from "../registry/channels.ts";
import { clip } from "../registry/clip.ts";
import type { ChannelEntity } from "../registry/entities.ts";
import { processState } from "../registry/process-state.ts";
import { logEvent } from "../registry/trace.ts";
import { CountingTransport } from "./counting-transport.ts";

/** Options for {@linkcode observeTransport}. */
export interface ObserveTransportOptions {
  /** What the transport connects to, such as its base URL. A user name and password are left out. */
  target: string;
}

/** A transport that channelz shows as a channel. */
export interface ObservedTransport extends Transport {
  /** Takes the channel out of channelz. The transport itself works on, uncounted. */
  close(): void;
}

/** The statuses that point to the path or the backend, and not to one request. */
const notableCodes = [
  Code.Unknown,
  Code.DeadlineExceeded,
  Code.ResourceExhausted,
  Code.Unimplemented,
  Code.Internal,
  Code.Unavailable,
  Code.DataLoss,
  Code.Unauthenticated,
];

const droppedTransports = processState(
  "droppedTransports",
  () => globalThis.FinalizationRegistry && new FinalizationRegistry(removeTree),
);

/**
 * Shows any Connect transport as a channelz channel, with its calls and a trace of notable failures.
 * A transport hides its connections, so the channel has no state and no sockets. It leaves channelz
 * when it is closed or garbage collected.
 *
 * @example
 * ```ts
 * import { createConnectTransport } from "@connectrpc/connect-web";
 * import { observeTransport } from "connect-admin";
 *
 * const baseUrl = "https://api.example.com";
 * const transport = observeTransport(createConnectTransport({ baseUrl }), { target: baseUrl });
 * ```
 */
export function observeTransport(
  transport: Transport,
  options: ObserveTransportOptions,
): ObservedTransport {
  if (typeof transport?.unary !== "function" || typeof transport.stream !== "function") {
    throw new TypeError("observeTransport takes a Connect transport, then { target }");
  }
  if (typeof options?.target !== "string" || options.target === "") {
    throw new TypeError("target must be a non-empty string, such as the transport's base URL");
  }
  const channel = addChannel(options.target);
  const observed = new WrappedTransport(transport, channel);
  droppedTransports()?.register(observed, channel);
  return observed;
}

class WrappedTransport extends CountingTransport {
  constructor(private readonly inner: Transport, channel: ChannelEntity) {
    super(channel, "unknown");
  }

  close(): void {
    if (this.channel) removeTree(this.channel);
    this.channel = undefined;
  }

  protected override transportFor(): Transport {
    return this.inner;
  }

  protected override passedOn(timeoutMs: number | undefined): number | undefined {
    return timeoutMs;
  }

  protected override ended(call: Call): void {
    traceOutcome(call);
  }
}

/** A run of one failure is logged once, so that the trace keeps the time when it began. */
function traceOutcome({ owner, code, method, message }: Call): void {
  const newest = owner.trace.events.at(-1)!;
  if (code === 0 && newest.severity === "error") {
    logEvent(owner.trace, "info", `${method.name} succeeded`);
  } else if (notableCodes.includes(code!)) {
    const description = clip(`${method.name} failed with ${statusNames[code!]}: ${message}`);
    const severity = code === Code.Unavailable ? "error" : "warning";
    if (description !== newest.description) logEvent(owner.trace, severity, description);
  }
}
