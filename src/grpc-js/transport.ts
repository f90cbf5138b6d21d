import type { Interceptor, Transport } from "@connectrpc/connect";
import {
  type ChannelCredentials,
  type ChannelInterface,
  type ChannelOptions,
  Client,
  credentials,
} from "@grpc/grpc-js";
import { CountingTransport } from "../observe/counting-transport.ts";
import { callTransport, type TransportSettings } from "../protocol/call-transport.ts";
import type { Call } from "../registry/calls.ts";
import { processState } from "../registry/process-state.ts";
import { warnOfUnguardedSessions } from "../runtime/deno-faults.ts";
import { channelClient } from "./channel-client.ts";
import { findChannelz } from "./channelz-module.ts";
import { mirrorOf } from "./mirror.ts";

/** Options for {@linkcode createGrpcJsTransport}. */
export interface GrpcJsTransportOptions {
  /** A gRPC target, such as "localhost:8080", "dns:///api:443", "unix:/run/api" or "xds:///api". */
  target: string;
  /** The default is `credentials.createInsecure()`, which is cleartext. */
  credentials?: ChannelCredentials;
  /** grpc-js's options, such as "grpc.service_config". Channelz is always on. The default is none. */
  channelOptions?: ChannelOptions;
  /** Connect interceptors, applied to every call. The default is none. */
  interceptors?: Interceptor[];
  /** The timeout of calls that set none, in milliseconds. The default is no timeout. */
  defaultTimeoutMs?: number;
}

/** A Connect transport that owns a grpc-js channel. */
export interface GrpcJsTransport extends Transport, Disposable {
  /** Closes the channel. Calls that have reached a backend go on, and all others fail. */
  close(): void;
}

/** Closes the channel of a client that was garbage collected while open. */
const dropped = processState(
  "droppedGrpcJsClients",
  () => new FinalizationRegistry<ChannelInterface>((channel) => channel.close()),
);

/** The most that a frame's length can say. grpc-js applies the real limits. */
const maxBytes = 0xffffffff;

/**
 * Makes a Connect transport that sends its calls through a grpc-js channel, with that channel's name
 * resolution, load balancing and retries. Channelz shows the channel with its subchannels and
 * sockets until the transport is closed or garbage collected.
 *
 * @example
 * ```ts
 * import { createGrpcJsTransport } from "connect-admin/grpc-js";
 *
 * const transport = createGrpcJsTransport({
 *   target: "dns:///greeter.internal:8080",
 *   channelOptions: {
 *     "grpc.service_config": JSON.stringify({ loadBalancingConfig: [{ round_robin: {} }] }),
 *   },
 * });
 * transport.close();
 * ```
 */
export function createGrpcJsTransport(options: GrpcJsTransportOptions): GrpcJsTransport {
  const client = openClient(options);
  warnOfUnguardedSessions();
  const transport = new GrpcJsChannelTransport(client, options);
  dropped().register(client, client.getChannel(), client);
  function close(): void {
    const wasOpen = dropped().unregister(client);
    if (wasOpen) client.close();
  }
  // The functions are bound, since an app may spread the result or take them off it.
  return {
    unary: transport.unary.bind(transport),
    stream: transport.stream.bind(transport),
    close,
    [Symbol.dispose]: close,
  };
}

class GrpcJsChannelTransport extends CountingTransport {
  private readonly settings: TransportSettings;

  constructor(private readonly client: Client, options: GrpcJsTransportOptions) {
    const { id } = client.getChannel().getChannelzRef();
    super(mirrorOf(findChannelz()).channel("channel", id), "grpc", options.defaultTimeoutMs);
    this.settings = {
      baseUrl: options.target,
      interceptors: options.interceptors ?? [],
      useBinaryFormat: true,
      acceptCompression: [],
      sendCompression: null,
      compressMinBytes: maxBytes,
      readMaxBytes: maxBytes,
      writeMaxBytes: maxBytes,
    };
  }

  protected override transportFor(call: Call): Transport {
    return callTransport("grpc", this.settings, call.timeoutMs, channelClient(this.client, call));
  }

  /** grpc-js counts the calls of its own channel. */
  protected override ended(): void {}
}

function openClient(options: GrpcJsTransportOptions): Client {
  const target = options?.target;
  if (typeof target !== "string" || target === "") {
    throw new TypeError('target must be a non-empty string, such as "localhost:8080"');
  }
  if (/^https?:\/\//i.test(target)) {
    throw new TypeError(
      'target must not be a URL: write "host:port", and pass credentials for TLS',
    );
  }
  const client = new Client(target, options.credentials ?? credentials.createInsecure(), {
    ...options.channelOptions,
    "grpc.enable_channelz": 1,
  });
  // grpc-js takes a target whose scheme it does not know for a host name.
  if (target.startsWith("xds:/") && !client.getChannel().getTarget().startsWith("xds:")) {
    client.close();
    throw new Error(`"${target}" needs xDS: call enableXds() from "connect-admin/xds" first`);
  }
  return client;
}
