import type { Interceptor, Transport } from "@connectrpc/connect";
import { createTransport } from "@connectrpc/connect/protocol-grpc";
import {
  type ChannelCredentials,
  type ChannelInterface,
  type ChannelOptions,
  Client,
  credentials,
} from "@grpc/grpc-js";
import { ClientCall } from "../observe/client-call.ts";
import { processState } from "../registry/process-state.ts";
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
  const { id } = client.getChannel().getChannelzRef();
  const channel = mirrorOf(findChannelz()).channel("channel", id)!;
  const { target, interceptors = [], defaultTimeoutMs } = options;
  dropped().register(client, client.getChannel(), client);

  const transportFor = ({ call }: ClientCall): Transport =>
    createTransport({
      httpClient: channelClient(client, (peer) => call.peer = peer),
      baseUrl: target,
      interceptors,
      useBinaryFormat: true,
      acceptCompression: [],
      sendCompression: null,
      compressMinBytes: maxBytes,
      readMaxBytes: maxBytes,
      writeMaxBytes: maxBytes,
    });
  function close(): void {
    if (dropped().unregister(client)) client.close();
  }
  return {
    unary(method, signal, timeoutMs = defaultTimeoutMs, ...rest) {
      const call = new ClientCall(channel, method, "grpc", signal, timeoutMs);
      return call.unary(() => transportFor(call).unary(method, signal, timeoutMs, ...rest));
    },
    stream(method, signal, timeoutMs = defaultTimeoutMs, ...rest) {
      const call = new ClientCall(channel, method, "grpc", signal, timeoutMs);
      return call.stream(
        () => transportFor(call).stream(method, signal, timeoutMs, ...rest),
        timeoutMs,
      );
    },
    close,
    [Symbol.dispose]: close,
  };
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
