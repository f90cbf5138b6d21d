import {
  Code,
  ConnectError,
  createRouterTransport,
  type ServiceImpl,
  type Transport,
} from "@connectrpc/connect";
import { once } from "node:events";
import { InsightService } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { ClientStatusDiscoveryService } from "../../../gen/envoy/service/status/v3/csds_pb.ts";
import type * as pb from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { Channelz } from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { Health } from "../../../gen/grpc/health/v1/health_pb.ts";
import { ServerReflection } from "../../../gen/grpc/reflection/v1/reflection_pb.ts";
import { idOf, type Listing } from "../../inspect/channelz.ts";
import type { Dump } from "./format.ts";

/** Answers admin calls as the target did when the dump was made. */
export function dumpTransport(dump: Dump): Transport {
  const getInsight = () => ({ insight: held(dump.insight) });
  const check = ({ service }: { service: string }) =>
    found(new Map(Object.entries(held(dump.health).statuses)), service);
  return createRouterTransport((router) => {
    router.service(Channelz, channelz(dump));
    router.service(Health, { check, list: () => held(dump.health) });
    router.service(InsightService, {
      getInsight,
      async *watchInsight(_, { signal }) {
        yield getInsight();
        // A watch that ends would look like a server that went away.
        if (!signal.aborted) await once(signal, "abort");
      },
    });
    router.service(ClientStatusDiscoveryService, { fetchClientStatus: () => held(dump.csds) });
    router.service(ServerReflection, reflection(dump));
  });
}

function channelz(dump: Dump): ServiceImpl<typeof Channelz> {
  const graph = () => held(dump.channelz);
  return {
    getTopChannels({ startChannelId, maxResults }) {
      const { items, end } = page(graph().topChannels, startChannelId, maxResults);
      return { channel: items, end };
    },
    getServers({ startServerId, maxResults }) {
      const { items, end } = page([...graph().servers.values()], startServerId, maxResults);
      return { server: items, end };
    },
    getServerSockets({ serverId, startSocketId, maxResults }) {
      const { items, end } = page(
        found(graph().serverSockets, serverId),
        startSocketId,
        maxResults,
      );
      return { socketRef: items, end };
    },
    getServer: ({ serverId }) => ({ server: found(graph().servers, serverId) }),
    getChannel: ({ channelId }) => ({ channel: found(graph().channels, channelId) }),
    getSubchannel: ({ subchannelId: id }) => ({ subchannel: found(graph().subchannels, id) }),
    getSocket: ({ socketId }) => ({ socket: found(graph().sockets, socketId) }),
  };
}

function reflection(dump: Dump): ServiceImpl<typeof ServerReflection> {
  return {
    async *serverReflectionInfo(requests) {
      const { services, files } = held(dump.reflection);
      for await (const { messageRequest: question } of requests) {
        if (question.case === "listServices") {
          const service = [...services.keys()].map((name) => ({ name }));
          yield { messageResponse: { case: "listServicesResponse", value: { service } } };
          continue;
        }
        const name = String(question.value);
        const names = question.case === "fileByFilename" ? [name] : found(services, name);
        const fileDescriptorProto = names.map((file) => found(files, file));
        yield {
          messageResponse: { case: "fileDescriptorResponse", value: { fileDescriptorProto } },
        };
      }
    },
  };
}

function held<T>(section: T | ConnectError): T {
  if (section instanceof ConnectError) throw section;
  return section;
}

function found<K, V>(map: Map<K, V>, key: K): V {
  if (map.has(key)) return map.get(key)!;
  throw new ConnectError(`the dump does not hold "${key}"`, Code.NotFound);
}

function page<T extends pb.Channel | pb.Server | pb.SocketRef>(
  all: T[],
  start: bigint,
  maxResults: bigint,
): Listing<T> {
  const rest = all.filter((each) => idOf(each) >= start).sort((a, b) => Number(idOf(a) - idOf(b)));
  const size = Number(maxResults) || 100;
  return { items: rest.slice(0, size), end: rest.length <= size };
}
