import type { DescMethod } from "@bufbuild/protobuf";
import { Code, ConnectError, type Interceptor, type Transport } from "@connectrpc/connect";
import { createConnectTransport, createGrpcWebTransport } from "@connectrpc/connect-web";
import { only } from "../../inspect/only.ts";
import { relayHeaders } from "../../inspect/relay-headers.ts";
import { baseUrl, token } from "./address.ts";
import { skipMissing } from "./missing.ts";
import { fetchFromAny, pinnedFetch } from "./pinned-fetch.ts";
import { relay } from "./relay.ts";
import { nameless } from "./sightings.ts";

/** Whole names, so that no service of the app's can pass for one of them. */
const adminServices = new Set([
  "connectadmin.v1.InsightService",
  "envoy.service.status.v3.ClientStatusDiscoveryService",
  "grpc.channelz.v1.Channelz",
  "grpc.health.v1.Health",
  "grpc.reflection.v1.ServerReflection",
  "grpc.reflection.v1alpha.ServerReflection",
]);

export function isAdminService(name: string): boolean {
  return adminServices.has(name);
}

const authorise: Interceptor = (next) => (request) => {
  if (isAdminService(request.service.typeName)) {
    if (token.value) {
      request.header.set("authorization", `Bearer ${token.value}`);
    }
  } else if (relay.value) request.header.set(relayHeaders.appKey, relay.value.key);
  return next(request);
};

const wrongProtocol = new ConnectError(
  "the server takes neither Connect nor gRPC-Web, and a browser speaks nothing else",
  Code.Unavailable,
);

/** Speaks Connect, or gRPC-Web to a service that has Connect turned off. */
function createTransport(
  fetchVia: typeof fetch,
  useBinaryFormat: boolean,
  ...interceptors: Interceptor[]
): Transport {
  async function send(...request: Parameters<typeof fetch>): Promise<Response> {
    const response = await fetchVia(...request);
    if (response.status === 415) throw wrongProtocol;
    return response;
  }
  const options = { baseUrl, useBinaryFormat, interceptors, fetch: send };
  const protocols = [createConnectTransport(options), createGrpcWebTransport(options)];
  const lastUsed = new Map<string, Transport>();

  /** HTTP 415 comes before any handler runs, so trying the other protocol never repeats a call. */
  async function negotiate<T>(
    method: DescMethod,
    call: (via: Transport) => Promise<T>,
  ): Promise<T> {
    const first = lastUsed.get(method.parent.typeName) ?? protocols[0];
    try {
      return await call(first);
    } catch (error) {
      if (error !== wrongProtocol) throw error;
      const other = protocols.find((each) => each !== first)!;
      lastUsed.set(method.parent.typeName, other);
      return call(other);
    }
  }

  return {
    unary: (method, ...rest) => negotiate(method, (via) => via.unary(method, ...rest)),
    async stream(method, signal, timeoutMs, header, input) {
      // A browser's request is one message, and a second try needs it again.
      const { value } = await input[Symbol.asyncIterator]().next();
      return negotiate(method, (via) => via.stream(method, signal, timeoutMs, header, only(value)));
    },
  };
}

/** The ways to one process. */
export interface ReplicaTransports {
  /** For the console's own reading. */
  binary: Transport;
  /** For CSDS: in JSON the server decodes the resources, whose schemas are too large for the page. */
  json: Transport;
  /** For the calls that the user makes. They are never repeated, so only a relay can route them. */
  user: Transport;
}

export function transportsTo(id: string): ReplicaTransports {
  const pinned = pinnedFetch(id);
  const once: typeof fetch = (...request) => (relay.value ? pinned : fetchFromAny)(...request);
  return {
    binary: createTransport(pinned, true, skipMissing(id), authorise),
    json: createTransport(pinned, false, skipMissing(id), authorise),
    user: createTransport(once, true, authorise),
  };
}

/** To whichever process answers. */
export const transportToAny = createTransport(fetchFromAny, true, skipMissing(nameless), authorise);
