import type { ServerEntity } from "./entities.ts";
import { processState } from "./process-state.ts";
import { nextId, registry } from "./registry.ts";
import { Table } from "./table.ts";
import { createTrace } from "./trace.ts";

/** The server of routers and Node servers that were given no name. */
export const defaultServerName = "default";

/** A share in a server, which stays in the registry until every share is released. */
export interface ServerHold {
  readonly server: ServerEntity;
  /** May be called more than once. */
  release(): void;
}

const held = processState("servers", () => ({
  byName: new Map<string, ServerEntity>(),
  shares: new Map<ServerEntity, number>(),
}));

/** Holds the server of that name, and makes it if there is none. */
export function holdNamedServer(name: string): ServerHold {
  if (typeof name !== "string" || name === "") {
    throw new TypeError(`name must be a non-empty string, but is ${JSON.stringify(name)}`);
  }
  const server = held().byName.get(name) ?? addServer(name);
  held().byName.set(name, server);
  return holdServer(server);
}

/** Makes and holds a server that nothing can join by name. */
export function holdOwnServer(): ServerHold {
  return holdServer(addServer(""));
}

/** Takes one more share in a server that is already held. */
function holdServer(server: ServerEntity): ServerHold {
  const { byName, shares } = held();
  shares.set(server, (shares.get(server) ?? 0) + 1);
  let released = false;
  return {
    server,
    release(): void {
      if (released) return;
      released = true;
      const left = shares.get(server)! - 1;
      if (left > 0) return void shares.set(server, left);
      shares.delete(server);
      if (byName.get(server.name) === server) byName.delete(server.name);
      registry().servers.delete(server.id);
    },
  };
}

function addServer(name: string): ServerEntity {
  const server: ServerEntity = {
    id: nextId(),
    name,
    callsStarted: 0,
    callsSucceeded: 0,
    callsFailed: 0,
    lastCallStartedAt: 0,
    trace: createTrace("Server created"),
    listenSockets: [],
    sockets: new Table(),
  };
  registry().servers.add(server);
  return server;
}
