/**
 * Stands in the registry for the entities of grpc-js. An entity is taken in, and given an id of
 * ours, when a reader first reaches it. It is dropped the moment that grpc-js unregisters it.
 */
import { withoutCredentials } from "../registry/channels.ts";
import type { ChannelEntity, Entity, ServerEntity, SocketEntity } from "../registry/entities.ts";
import { processState } from "../registry/process-state.ts";
import { addFeed, type Feed, nextId, registry } from "../registry/registry.ts";
import { Table } from "../registry/table.ts";
import { ask, type ChannelzModule, type GrpcJsKind, onUnregister } from "./channelz-module.ts";
import {
  callsAndTrace,
  type ChannelReply,
  type EventReply,
  type PageReply,
  type ServerReply,
  socketCounts,
  socketDetails,
  type SocketReply,
} from "./channelz-replies.ts";

const feedSize = 100;

/** Our entity for one of grpc-js's, with the tables that hold it. */
interface StandIn {
  entity: Entity;
  tables: Table<Entity>[];
}

/** A paging method of grpc-js's channelz. */
interface List {
  method: string;
  startField: string;
  idsOf(page: PageReply): number[];
}

const lists: Record<"channels" | "servers" | "sockets", List> = {
  channels: {
    method: "GetTopChannels",
    startField: "start_channel_id",
    idsOf: (page) => page.channel.map(({ ref }) => ref.channel_id),
  },
  servers: {
    method: "GetServers",
    startField: "start_server_id",
    idsOf: (page) => page.server.map(({ ref }) => ref.server_id),
  },
  sockets: {
    method: "GetServerSockets",
    startField: "start_socket_id",
    idsOf: (page) => page.socket_ref.map((ref) => ref.socket_id),
  },
};

const mirrors = processState("grpcJs", () => new WeakMap<ChannelzModule, Mirror>());

/** The one mirror of a copy of grpc-js. */
export function mirrorOf(module: ChannelzModule): Mirror {
  if (!mirrors().has(module)) mirrors().set(module, new Mirror(module));
  return mirrors().get(module)!;
}

class Mirror {
  private showsAll = false;
  /** The keys are grpc-js's ids, which count from 1 for each kind. */
  private readonly known: Record<GrpcJsKind, Map<number, StandIn>> = {
    channel: new Map(),
    subchannel: new Map(),
    server: new Map(),
    socket: new Map(),
  };

  constructor(private readonly module: ChannelzModule) {
    onUnregister(module, (kind, theirId) => {
      const standIn = this.known[kind].get(theirId);
      if (standIn === undefined) return;
      for (const table of standIn.tables) table.delete(standIn.entity.id);
      this.known[kind].delete(theirId);
    });
  }

  /** Shows every channel and server, old and new. */
  showAll(): void {
    if (this.showsAll) return;
    this.showsAll = true;
    const { topChannels, servers } = registry();
    addFeed(topChannels, this.feed(lists.channels, (id) => this.channel("channel", id)));
    addFeed(servers, this.feed(lists.servers, (id) => this.server(id)));
  }

  /** grpc-js nests no channel in another, so each is a top channel. */
  channel(kind: "channel" | "subchannel", theirId: number): ChannelEntity | undefined {
    const { topChannels, subchannels } = registry();
    const tables = [kind === "channel" ? topChannels : subchannels];
    return this.take<ChannelEntity, ChannelReply>(kind, theirId, tables, (reply) => ({
      name: withoutCredentials(reply.ref.name),
      target: withoutCredentials(reply.data.target),
      state: reply.data.state.state,
      ...callsAndTrace(reply.data, (event) => this.childOf(event)),
      children: [
        ...reply.subchannel_ref?.map((ref) => this.channel("subchannel", ref.subchannel_id)) ?? [],
        ...reply.socket_ref?.map((ref) => this.socket(ref.socket_id)) ?? [],
      ].filter((child) => child !== undefined),
    }));
  }

  private server(theirId: number): void {
    const sockets = new Table<SocketEntity>();
    const scope = { server_id: theirId };
    addFeed(sockets, this.feed(lists.sockets, (id) => this.socket(id, sockets), scope));
    this.take<ServerEntity, ServerReply>("server", theirId, [registry().servers], (reply) => ({
      name: "grpc-js",
      ...callsAndTrace(reply.data, (event) => this.childOf(event)),
      listenSockets: reply.listen_socket.flatMap((ref) => this.socket(ref.socket_id) ?? []),
      sockets,
    }));
  }

  private socket(theirId: number, ...ofServer: Table<SocketEntity>[]): SocketEntity | undefined {
    const tables = [registry().sockets, ...ofServer];
    const details: SocketEntity["details"] = () => {
      const reply = this.read<SocketReply>("socket", theirId);
      return reply ? socketDetails(reply) : {};
    };
    return this.take<SocketEntity, SocketReply>("socket", theirId, tables, (reply) => ({
      name: reply.ref.name,
      ...socketCounts(reply),
      details,
    }));
  }

  private childOf({ subchannel_ref }: EventReply): number | undefined {
    return subchannel_ref
      ? this.channel("subchannel", subchannel_ref.subchannel_id)?.id
      : undefined;
  }

  /** The stand-in for an entity, made at first need. Undefined if the entity is gone. */
  private take<T extends Entity, Reply>(
    kind: GrpcJsKind,
    theirId: number,
    tables: Table<T>[],
    fieldsOf: (reply: Reply) => Omit<T, "id">,
  ): T | undefined {
    const known = this.known[kind].get(theirId);
    if (known) return known.entity as T;
    const first = this.read<Reply>(kind, theirId);
    if (first === undefined) return undefined;
    const entity = { id: nextId(), refresh: this.refresher(kind, theirId, fieldsOf) } as T;
    for (const table of tables) table.add(entity);
    this.known[kind].set(theirId, { entity, tables });
    return Object.assign(entity, fieldsOf(first));
  }

  /** This is apart from `take`, where the closure would keep the first reply alive. */
  private refresher<Reply>(
    kind: GrpcJsKind,
    theirId: number,
    fieldsOf: (reply: Reply) => object,
  ): () => void {
    return (): void => {
      const reply = this.read<Reply>(kind, theirId);
      if (reply) Object.assign(this.known[kind].get(theirId)!.entity, fieldsOf(reply));
    };
  }

  private read<Reply>(kind: GrpcJsKind, theirId: number): Reply | undefined {
    const method = `Get${kind[0].toUpperCase()}${kind.slice(1)}`;
    return ask<Record<GrpcJsKind, Reply>>(this.module, method, { [`${kind}_id`]: theirId })?.[kind];
  }

  /** Each call of the feed takes in one page of a list, from where the call before it stopped. */
  private feed(list: List, take: (theirId: number) => void, scope?: object): Feed {
    let start = 0;
    return () => {
      const request = { ...scope, [list.startField]: start, max_results: feedSize };
      const page = ask<PageReply>(this.module, list.method, request);
      const ids = page ? list.idsOf(page) : [];
      for (const id of ids) {
        take(id);
        start = id + 1;
      }
      return ids.length > 0;
    };
  }
}
