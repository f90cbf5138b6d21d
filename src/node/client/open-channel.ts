import type { Transport } from "@connectrpc/connect";
import { CountingTransport } from "../../observe/counting-transport.ts";
import {
  callTransport,
  type ClientProtocol,
  type TransportSettings,
} from "../../protocol/call-transport.ts";
import type { Call } from "../../registry/calls.ts";
import { addChannel } from "../../registry/channels.ts";
import { processState } from "../../registry/process-state.ts";
import { sendRequest, transportSettings } from "../net/http-client.ts";
import { CallTap } from "./call-tap.ts";
import { ChannelCloser } from "./channel-closer.ts";
import { channelConnections } from "./channel-connections.ts";
import { type Destination, destinationOf, type OpenChannelOptions } from "./channel-options.ts";
import { closedError, Subchannel } from "./subchannel.ts";

/** A transport whose connections show in channelz. `using` closes it. */
export interface Channel extends Transport, Disposable {
  /**
   * Fails new calls, closes the connections and leaves channelz. Calls in flight are cancelled after
   * `graceMs`, which is 0 by default. Until then the state is SHUTDOWN.
   */
  close(options?: { graceMs?: number }): Promise<void>;
}

const droppedChannels = processState(
  "droppedChannels",
  () => new FinalizationRegistry((closer: ChannelCloser) => closer.close(0)),
);

/**
 * Makes a transport that channelz shows in full: the channel, its subchannel, its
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
  const destination = destinationOf(options);
  const settings = transportSettings({ ...options, baseUrl: destination.baseUrl });
  const subchannel = new Subchannel(addChannel(options.baseUrl, "IDLE"), destination.endpoint);
  const closer = new ChannelCloser(
    subchannel,
    channelConnections(destination, options, subchannel),
  );
  const channel = new OpenChannel(closer, destination, settings, options);
  droppedChannels().register(channel, closer);
  return channel;
}

class OpenChannel extends CountingTransport<ClientProtocol> implements Channel {
  private readonly origin: string;

  constructor(
    private readonly closer: ChannelCloser,
    { origin }: Destination,
    private readonly settings: TransportSettings,
    { protocol = "grpc", defaultTimeoutMs }: OpenChannelOptions,
  ) {
    super(closer.subchannel.channel, protocol, defaultTimeoutMs);
    this.origin = origin;
  }

  close({ graceMs = 0 }: { graceMs?: number } = {}): Promise<void> {
    const closed = this.closer.close(graceMs);
    this.channel = undefined;
    return closed;
  }

  [Symbol.dispose](): void {
    this.close();
  }

  /** During the grace, only a call that began before it may still send its request. */
  protected override transportFor(call: Call | undefined): Transport {
    const { protocol, origin, closer: { subchannel, connections } } = this;
    return callTransport(protocol, this.settings, call?.timeoutMs, (request) => {
      if (call === undefined || subchannel.isClosed) return Promise.reject(closedError());
      const isFramed = protocol !== "connect" || call.method.kind !== "unary";
      const tap = new CallTap(subchannel, call, isFramed, request.method === "GET");
      return sendRequest(connections, origin, request, tap);
    });
  }

  protected override ended(call: Call): void {
    this.closer.subchannel.callEnded(call);
    this.closer.finishIfIdle();
  }
}
