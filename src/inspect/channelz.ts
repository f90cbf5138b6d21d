import { type CallOptions, createClient, type Transport } from "@connectrpc/connect";
import * as pb from "../../gen/grpc/channelz/v1/channelz_pb.ts";
import { mapBounded } from "./concurrency.ts";
import { unlessGone } from "./reading.ts";

/** How many entities a page is asked to hold. Servers cut this to their own cap. */
const pageSize = 500;

export interface ReadOptions extends Pick<CallOptions, "signal" | "timeoutMs"> {
  /** Called with the number of entities that have just arrived. */
  onProgress?: (count: number) => void;
}

export interface ListOptions extends ReadOptions {
  /** The lowest id to list. The default is 0. */
  startId?: bigint;
  /** How many to list at most. The default is all. */
  max?: number;
}

export interface Listing<T> {
  items: T[];
  /** False if `max` left some out. */
  end: boolean;
}

/** The entities of each kind that a single call fetches. */
export interface Entities {
  channel: pb.Channel;
  subchannel: pb.Subchannel;
  server: pb.Server;
  socket: pb.Socket;
}

export type ChannelOrSubchannel = pb.Channel | pb.Subchannel;

/** The counts of calls, which channels and servers have alike. A target may leave them out. */
export type CallData = pb.ChannelData | pb.ServerData | undefined;

type Ref = pb.ChannelRef | pb.SubchannelRef | pb.ServerRef | pb.SocketRef;

/** The id of an entity or of a reference to one; 0 if the server left it out. */
export function idOf(entity: Entities[keyof Entities] | Ref | undefined): bigint {
  if (entity === undefined) return 0n;
  if ("ref" in entity) return idOf(entity.ref);
  if ("channelId" in entity) return entity.channelId;
  if ("subchannelId" in entity) return entity.subchannelId;
  if ("serverId" in entity) return entity.serverId;
  return "socketId" in entity ? entity.socketId : 0n;
}

export function kindOf({ $typeName }: pb.Channel | pb.Subchannel): "channel" | "subchannel" {
  return $typeName === "grpc.channelz.v1.Channel" ? "channel" : "subchannel";
}

export function listChannels(
  transport: Transport,
  options: ListOptions = {},
): Promise<Listing<pb.Channel>> {
  const client = createClient(pb.Channelz, transport);
  return list(options, async (startChannelId, maxResults) => {
    const { channel, end } = await client.getTopChannels({ startChannelId, maxResults }, options);
    return { items: channel, end };
  });
}

export function listServers(
  transport: Transport,
  options: ListOptions = {},
): Promise<Listing<pb.Server>> {
  const client = createClient(pb.Channelz, transport);
  return list(options, async (startServerId, maxResults) => {
    const { server, end } = await client.getServers({ startServerId, maxResults }, options);
    return { items: server, end };
  });
}

/** Lists references to a server's sockets, which is cheap. A server that has gone has none. */
export function listServerSockets(
  transport: Transport,
  serverId: bigint,
  options: ListOptions = {},
): Promise<Listing<pb.SocketRef>> {
  const client = createClient(pb.Channelz, transport);
  return list(options, async (startSocketId, maxResults) => {
    const request = { serverId, startSocketId, maxResults };
    const page = await unlessGone(client.getServerSockets(request, options));
    return { items: page?.socketRef ?? [], end: page?.end ?? true };
  });
}

async function list<T extends pb.Channel | pb.Server | pb.SocketRef>(
  { startId = 0n, max = Infinity, onProgress }: ListOptions,
  getPage: (start: bigint, size: bigint) => Promise<Listing<T>>,
): Promise<Listing<T>> {
  const items: T[] = [];
  while (items.length < max) {
    const page = await getPage(startId, BigInt(Math.min(pageSize, max - items.length)));
    // A server that ignores the start id must neither repeat an entity nor keep us here for ever.
    const fresh = page.items.filter((item) => idOf(item) >= startId)
      .sort((a, b) => Number(idOf(a) - idOf(b)));
    for (const item of fresh) items.push(item);
    onProgress?.(fresh.length);
    if (page.end || fresh.length === 0) {
      return { items: items.slice(0, max), end: items.length <= max };
    }
    startId = idOf(fresh.at(-1)) + 1n;
  }
  return { items: items.slice(0, max), end: false };
}

/** Undefined if there is no such entity. */
export async function getEntity<Kind extends keyof Entities>(
  transport: Transport,
  kind: Kind,
  id: bigint,
  options: ReadOptions = {},
): Promise<Entities[Kind] | undefined> {
  const client = createClient(pb.Channelz, transport);
  const getters: { [K in keyof Entities]: () => Promise<Entities[K] | undefined> } = {
    channel: async () => (await client.getChannel({ channelId: id }, options)).channel,
    subchannel: async () => (await client.getSubchannel({ subchannelId: id }, options)).subchannel,
    server: async () => (await client.getServer({ serverId: id }, options)).server,
    socket: async () => (await client.getSocket({ socketId: id }, options)).socket,
  };
  const entity = await unlessGone(getters[kind]());
  if (entity) options.onProgress?.(1);
  return entity;
}

/** Gets the entities in order, a few calls at a time, and leaves out those that have gone. */
export async function getEntities<Kind extends keyof Entities>(
  transport: Transport,
  kind: Kind,
  ids: readonly bigint[],
  options: ReadOptions = {},
): Promise<Entities[Kind][]> {
  const found = await mapBounded(ids, (id) => getEntity(transport, kind, id, options));
  return found.filter((entity) => entity !== undefined);
}
