import type { ContextValues, Transport } from "@connectrpc/connect";
import {
  type ConnectTransportOptions,
  createConnectTransport,
  createGrpcTransport,
  createGrpcWebTransport,
} from "@connectrpc/connect-node";
import { CountingTransport } from "../../observe/counting-transport.ts";
import { ValuesWith } from "../../observe/values.ts";
import type { Call } from "../../registry/calls.ts";
import { addChannel, removeTree } from "../../registry/channels.ts";
import { processState } from "../../registry/process-state.ts";
import { Backend } from "./backend.ts";
import { callKey, linkAcross, linkCall } from "./call-link.ts";
import { ChannelCloser } from "./channel-closer.ts";
import { destinationOf, type OpenChannelOptions } from "./channel-options.ts";
import { Http1Dialler } from "./dial-http1.ts";
import { Http2Dialler } from "./dial-http2.ts";

/** A transport whose connections show in channelz. `using` closes it. */
export interface Channel extends Transport, Disposable {
  /**
   * Fails new calls, closes the connections and leaves channelz. Calls in flight are cancelled after
   * `graceMs`, which is 0 by default. Until then the state is SHUTDOWN.
   */
  close(options?: { graceMs?: number }): Promise<void>;
}

const transports = {
  "grpc": createGrpcTransport,
  "grpc-web": createGrpcWebTransport,
  "connect": createConnectTransport,
};

/** Shared, to keep an idle channel small. */
const onlyLinkCall = [linkCall];

const droppedChannels = processState(
  "droppedChannels",
  () => new FinalizationRegistry((closer: ChannelCloser) => closer.close(0)),
);

/**
 * Makes a connect-node transport that channelz shows in full: the channel, its subchannel, its
 * sockets, and a trace of each change of state with its cause. It connects at the first call, and
 * closes itself if it is garbage collected.
 *
 * @example
 * ```ts
 * import { createClient } from "@connectrpc/connect";
 * import { openChannel } from "connect-admin/node";
 * import { Health } from "connect-admin/schemas";
 *
 * using channel = openChannel({ baseUrl: "http://127.0.0.1:50051" });
 * const health = createClient(Health, channel);
 * ```
 */
export function openChannel(options: OpenChannelOptions): Channel {
  const { url, path } = destinationOf(options);
  const { protocol = "grpc", sendCompression, interceptors } = options;
  const backend = new Backend(addChannel(options.baseUrl, "IDLE"), url, path);
  try {
    const dialler = options.httpVersion === "1.1"
      ? new Http1Dialler(backend, options.nodeOptions)
      : new Http2Dialler(backend, options, options.nodeOptions);
    const inner = transports[protocol](
      {
        ...options,
        ...dialler.transportOptions(),
        baseUrl: url,
        interceptors: interceptors?.concat(linkCall) ?? onlyLinkCall,
        sendCompression: protocol === "connect" && sendCompression
          ? linkAcross(sendCompression)
          : sendCompression,
      } as ConnectTransportOptions & { httpVersion: "2" },
    );
    const closer = new ChannelCloser(backend, dialler);
    const channel = new OpenChannel(inner, closer, options);
    droppedChannels().register(channel, closer);
    return channel;
  } catch (error) {
    removeTree(backend.channel);
    throw error;
  }
}

class OpenChannel extends CountingTransport implements Channel {
  constructor(
    inner: Transport,
    private readonly closer: ChannelCloser,
    options: OpenChannelOptions,
  ) {
    super(inner, closer.backend.channel, options.protocol ?? "grpc", options.defaultTimeoutMs);
  }

  close({ graceMs = 0 }: { graceMs?: number } = {}): Promise<void> {
    const closed = this.closer.close(graceMs);
    this.channel = undefined;
    return closed;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  protected override valuesFor(call: Call, values: ContextValues | undefined): ContextValues {
    return new ValuesWith(callKey, call, values);
  }

  protected override ended(call: Call): void {
    this.closer.backend.callEnded(call);
    this.closer.finishIfIdle();
  }
}
