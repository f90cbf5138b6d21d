/** A small xDS control plane on loopback: state-of-the-world ADS, served by Connect. */
import {
  create,
  type DescMethodBiDiStreaming,
  fromJson,
  type JsonObject,
  type Message,
} from "@bufbuild/protobuf";
import { type Any, AnySchema } from "@bufbuild/protobuf/wkt";
import { connectNodeAdapter } from "@connectrpc/connect-node";
import { once } from "node:events";
import * as http2 from "node:http2";
import type { AddressInfo, Socket } from "node:net";
import { Readable } from "node:stream";
import { envoyRegistry } from "../../gen/envoy-registry.ts";
import * as resources from "./resources.ts";

type Kind = keyof typeof resources.typeUrls;
type DiscoveryRequest = Message & { typeUrl: string; resourceNames: string[] };

export interface ControlPlane extends AsyncDisposable {
  port: number;
  /** The value for GRPC_XDS_BOOTSTRAP_CONFIG. */
  bootstrap: string;
  /** For a grpc-js channel with an xDS client of its own, where the environment is shared. */
  channelOptions: Record<string, string>;
  /** Sends the calls for `xds:///SERVICE` to a cluster of backends on these loopback ports. */
  route(service: string, cluster: string, ports: number[]): void;
  /** Pushes a version of the cluster that gRPC clients reject. `route` mends it. */
  breakCluster(cluster: string): void;
  /** Pushes any resource, as ProtoJSON with its "@type" or already packed. */
  set(kind: Kind, name: string, resource: JsonObject | Any): void;
  /**
   * Withdraws a resource. Clients notice that for listeners and clusters only, and grpc-js does not
   * take the same one up again: route to a cluster of another name.
   */
  drop(kind: Kind, name: string): void;
  /** Drops every connection and stops listening. */
  stop(): Promise<void>;
}

/** Every change raises the version of its type of resource, which counts from "1". */
export async function startControlPlane(port = 0): Promise<ControlPlane> {
  const registry = envoyRegistry();
  const ads = registry.getService("envoy.service.discovery.v3.AggregatedDiscoveryService")!
    .method.streamAggregatedResources as DescMethodBiDiStreaming;
  const types = new Map(
    Object.values(resources.typeUrls).map((url) => [url, { version: 0, all: new Map() }]),
  );
  const streams = new Set<(typeUrl: string) => void>();
  let nonce = 0;

  function change(kind: Kind, name: string, resource?: JsonObject | Any): void {
    const type = types.get(resources.typeUrls[kind])!;
    if (resource === undefined) type.all.delete(name);
    else if ("$typeName" in resource) type.all.set(name, resource);
    else type.all.set(name, fromJson(AnySchema, resource, { registry }));
    type.version++;
    for (const send of streams) send(resources.typeUrls[kind]);
  }

  async function* discover(requests: AsyncIterable<Message>): AsyncIterable<Message> {
    const responses = new Readable({ objectMode: true, read() {} });
    const wanted = new Map<string, string[]>();
    function send(typeUrl: string): void {
      const [type, names] = [types.get(typeUrl), wanted.get(typeUrl)];
      if (!type || !names?.length) return;
      responses.push(create(ads.output, {
        typeUrl,
        versionInfo: String(type.version),
        nonce: String(++nonce),
        resources: names.flatMap((name) => type.all.get(name) ?? []),
      }));
    }
    async function read(): Promise<void> {
      for await (const request of requests) {
        const { typeUrl, resourceNames } = request as DiscoveryRequest;
        // A request for the same names is an ACK or a NACK, and needs no answer.
        if (String(resourceNames.sort()) === String(wanted.get(typeUrl))) continue;
        wanted.set(typeUrl, resourceNames);
        send(typeUrl);
      }
    }
    function end(): void {
      streams.delete(send);
      responses.push(null);
    }
    streams.add(send);
    read().then(end, end);
    yield* responses;
  }

  const server = http2.createServer(connectNodeAdapter({ routes: (r) => r.rpc(ads, discover) }));
  const sockets = new Set<Socket>();
  server.on("connection", (socket: Socket) => {
    sockets.add(socket.on("close", () => sockets.delete(socket)));
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  ({ port } = server.address() as AddressInfo);

  const bootstrap = JSON.stringify({
    xds_servers: [{
      server_uri: `127.0.0.1:${port}`,
      channel_creds: [{ type: "insecure" }],
      server_features: ["xds_v3"],
    }],
    node: { id: "example-node", cluster: "example", locality: { zone: "local" } },
  });
  async function stop(): Promise<void> {
    const closed = new Promise((resolve) => server.close(resolve));
    for (const socket of sockets) socket.destroy();
    await closed;
  }
  return {
    port,
    bootstrap,
    channelOptions: { "grpc.TEST_ONLY_DO_NOT_USE_IN_PROD.xds_bootstrap_config": bootstrap },
    route(service, cluster, ports): void {
      change("endpoints", cluster, resources.endpoints(cluster, ports));
      change("cluster", cluster, resources.cluster(cluster));
      change("route", service, resources.route(service, cluster));
      change("listener", service, resources.listener(service));
    },
    breakCluster(cluster): void {
      change("cluster", cluster, { ...resources.cluster(cluster), lbPolicy: "MAGLEV" });
    },
    set: change,
    drop: (kind, name) => change(kind, name),
    stop,
    [Symbol.asyncDispose]: stop,
  };
}
