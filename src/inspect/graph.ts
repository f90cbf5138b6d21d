import type { Transport } from "@connectrpc/connect";
import type * as pb from "../../gen/grpc/channelz/v1/channelz_pb.ts";
import {
  type Entities,
  getEntities,
  idOf,
  listChannels,
  listServers,
  listServerSockets,
  type ReadOptions,
} from "./channelz.ts";
import { mapBounded } from "./concurrency.ts";

/** A process's channelz. A reference that is in no map has gone, or was beyond a limit. */
export interface Graph {
  topChannels: pb.Channel[];
  /** Top and nested ones. Each kind has its own map, because grpc-js reuses ids across kinds. */
  channels: Map<bigint, pb.Channel>;
  subchannels: Map<bigint, pb.Subchannel>;
  servers: Map<bigint, pb.Server>;
  /** Each server's connections, by the server's id. */
  serverSockets: Map<bigint, pb.SocketRef[]>;
  sockets: Map<bigint, pb.Socket>;
  /** True if a limit left something out. */
  partial: boolean;
}

export interface WalkOptions extends ReadOptions {
  /** How many to read at most of servers, top channels, nested channels and subchannels, each. */
  maxChannels?: number;
  /** How many sockets to read at most, at one call each. Listeners and clients' come first. */
  maxSockets?: number;
}

/** Reads everything, unless the options set limits. */
export async function walkChannelz(
  transport: Transport,
  options: WalkOptions = {},
): Promise<Graph> {
  const { maxChannels = Infinity, maxSockets = Infinity } = options;
  const [top, servers] = await Promise.all([
    listChannels(transport, { ...options, max: maxChannels }),
    listServers(transport, { ...options, max: maxChannels }),
  ]);
  const graph: Graph = {
    topChannels: top.items,
    channels: byId(top.items),
    subchannels: new Map(),
    servers: byId(servers.items),
    serverSockets: new Map(),
    sockets: new Map(),
    partial: !top.end || !servers.end,
  };

  async function readNew<Kind extends keyof Entities>(
    kind: Kind,
    known: Map<bigint, Entities[Kind]>,
    ids: bigint[],
    max: number,
  ): Promise<Entities[Kind][]> {
    const wanted = [...new Set(ids)].filter((id) => !known.has(id));
    const room = max - known.size;
    if (wanted.length > room) graph.partial = true;
    const found = await getEntities(transport, kind, wanted.slice(0, room), options);
    const fresh = found.filter((entity) => !known.has(idOf(entity)));
    for (const entity of fresh) known.set(idOf(entity), entity);
    return fresh;
  }

  let parents: (pb.Channel | pb.Subchannel)[] = top.items;
  while (parents.length > 0) {
    const nested = parents.flatMap((parent) => parent.channelRef.map(idOf));
    const subchannels = parents.flatMap((parent) => parent.subchannelRef.map(idOf));
    parents = [
      ...await readNew("channel", graph.channels, nested, top.items.length + maxChannels),
      ...await readNew("subchannel", graph.subchannels, subchannels, maxChannels),
    ];
  }
  await mapBounded([...graph.servers.keys()], async (id) => {
    const listing = { ...options, onProgress: undefined, max: maxSockets };
    const { items, end } = await listServerSockets(transport, id, listing);
    graph.serverSockets.set(id, items);
    graph.partial ||= !end;
  });
  const sockets = [
    ...servers.items.map((server) => server.listenSocket),
    ...[...graph.channels.values(), ...graph.subchannels.values()].map((each) => each.socketRef),
    ...graph.serverSockets.values(),
  ];
  await readNew("socket", graph.sockets, sockets.flat().map(idOf), maxSockets);
  return graph;
}

export function byId<T extends Entities[keyof Entities]>(entities: T[]): Map<bigint, T> {
  return new Map(entities.map((entity) => [idOf(entity), entity]));
}

/** The nested channels and subchannels of `parent` that the graph holds. */
export function childrenOf(
  graph: Graph,
  parent: pb.Channel | pb.Subchannel,
): (pb.Channel | pb.Subchannel)[] {
  return [
    ...parent.channelRef.map((ref) => graph.channels.get(ref.channelId)),
    ...parent.subchannelRef.map((ref) => graph.subchannels.get(ref.subchannelId)),
  ].filter((child) => child !== undefined);
}
