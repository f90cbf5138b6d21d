import { Code, ConnectError, type ServiceImpl } from "@connectrpc/connect";
import type { Channelz } from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import type { Entity } from "../../registry/entities.ts";
import { findChannel, fresh, pageOf, registry } from "../../registry/registry.ts";
import type { Page, Table } from "../../registry/table.ts";
import { toChannel, toServer, toSubchannel } from "./entities.ts";
import { toSocket, toSocketRef } from "./socket.ts";

const defaultPageSize = 100;
const maxPageSize = 1000;

export const channelz: ServiceImpl<typeof Channelz> = {
  getTopChannels({ startChannelId, maxResults }) {
    const { topChannels } = registry();
    const { items, end } = page(topChannels, "start_channel_id", startChannelId, maxResults);
    return { channel: items.map((channel) => toChannel(fresh(channel))), end };
  },
  getServers({ startServerId, maxResults }) {
    const { items, end } = page(registry().servers, "start_server_id", startServerId, maxResults);
    return { server: items.map((server) => toServer(fresh(server))), end };
  },
  getServer({ serverId }) {
    return { server: toServer(find("server", serverId, (id) => registry().servers.get(id))) };
  },
  getServerSockets({ serverId, startSocketId, maxResults }) {
    const { sockets } = find("server", serverId, (id) => registry().servers.get(id));
    const { items, end } = page(sockets, "start_socket_id", startSocketId, maxResults);
    return { socketRef: items.map(toSocketRef), end };
  },
  getChannel({ channelId }) {
    return { channel: toChannel(find("channel", channelId, findChannel)) };
  },
  getSubchannel({ subchannelId }) {
    const subchannel = find("subchannel", subchannelId, (id) => registry().subchannels.get(id));
    return { subchannel: toSubchannel(subchannel) };
  },
  getSocket({ socketId }) {
    return { socket: toSocket(find("socket", socketId, (id) => registry().sockets.get(id))) };
  },
};

function page<T extends Entity>(
  table: Table<T>,
  startField: string,
  start: bigint,
  maxResults: bigint,
): Page<T> {
  const limit = notNegative("max_results", maxResults) || defaultPageSize;
  return pageOf(table, notNegative(startField, start), Math.min(limit, maxPageSize));
}

function find<T extends Entity>(kind: string, id: bigint, get: (id: number) => T | undefined): T {
  const entity = get(notNegative(`${kind}_id`, id));
  if (entity === undefined) throw new ConnectError(`no ${kind} has the id ${id}`, Code.NotFound);
  return fresh(entity);
}

function notNegative(field: string, value: bigint): number {
  if (value >= 0n) return Number(value);
  throw new ConnectError(`${field} must not be negative, but is ${value}`, Code.InvalidArgument);
}
