import type { ChannelEntity, Entity, ServerEntity, SocketEntity } from "./entities.ts";
import { processState } from "./process-state.ts";
import { type Page, Table } from "./table.ts";

/** Every channelz entity of the process. */
export interface EntityRegistry {
  lastId: number;
  servers: Table<ServerEntity>;
  /** Channels that the app made, as opposed to those inside another channel. */
  topChannels: Table<ChannelEntity>;
  nestedChannels: Table<ChannelEntity>;
  subchannels: Table<ChannelEntity>;
  /** Listen, server and client sockets. */
  sockets: Table<SocketEntity>;
}

export const registry: () => EntityRegistry = processState("registry", () => ({
  lastId: 0,
  servers: new Table(),
  topChannels: new Table(),
  nestedChannels: new Table(),
  subchannels: new Table(),
  sockets: new Table(),
}));

/** A14: one counter for all kinds, from 1. */
export function nextId(): number {
  return ++registry().lastId;
}

/** A top or nested channel. */
export function findChannel(id: number): ChannelEntity | undefined {
  return registry().topChannels.get(id) ?? registry().nestedChannels.get(id);
}

/** Which kind of child an id names, or undefined once the entity is gone. */
export function entityKindOf(id: number): "channel" | "subchannel" | "socket" | undefined {
  if (registry().subchannels.get(id)) return "subchannel";
  if (registry().sockets.get(id)) return "socket";
  return findChannel(id) && "channel";
}

/** The entity, with its fields up to date. */
export function fresh<T extends Entity>(entity: T): T {
  entity.refresh?.();
  return entity;
}

/** Adds some more entities of another library to a table, or returns false if it has no more. */
export type Feed = () => boolean;

const feeds = processState("feeds", () => new WeakMap<object, Feed[]>());

/** Has a table filled on demand, so that the other library pays nothing while nobody reads. */
export function addFeed<T extends Entity>(table: Table<T>, feed: Feed): void {
  feeds().set(table, [...feeds().get(table) ?? [], feed]);
}

/** A page of a table, fed only as far as the page reaches. */
export function pageOf<T extends Entity>(table: Table<T>, startId: number, limit: number): Page<T> {
  let page = table.page(startId, limit);
  for (const feed of feeds().get(table) ?? []) {
    while (page.end && feed()) page = table.page(startId, limit);
  }
  return page;
}

/** All of a table, fed to the end and up to date. Refreshing a parent brings in its children. */
export function allOf<T extends Entity>(table: Table<T>): T[] {
  for (const feed of feeds().get(table) ?? []) while (feed());
  return table.all().map(fresh);
}
