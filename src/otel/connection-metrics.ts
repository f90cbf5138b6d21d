/** Connections, call limits and channel states, read from the registry at each collection. */
import type { Meter } from "@opentelemetry/api";
import type {
  CallLimit,
  ChannelEntity,
  ConnectivityState,
  ServerEntity,
  SocketEntity,
} from "../registry/entities.ts";
import { allOf, fresh, registry } from "../registry/registry.ts";
import { defaultServerName } from "../registry/servers.ts";
import { type ObservableSpec, observeAll } from "./observables.ts";

/** The cap on server names, and that on targets. Later ones share the label "other". */
const maxLabels = 200;
/** A channel that is shut down leaves the registry, so SHUTDOWN is not among them. */
const states: ConnectivityState[] = ["IDLE", "CONNECTING", "READY", "TRANSIENT_FAILURE"];

// deno-fmt-ignore
const specs = {
  accepted: ["gauge", "server.connections", "{connection}", "Open connections to a server"],
  limit: ["gauge", "server.call_limit", "{call}", "How many calls a server runs at once at most"],
  taken: ["gauge", "server.call_limit.used", "{call}", "Places taken under the call limit"],
  refused: ["counter", "server.call_limit.refusals", "{call}", "Calls refused at the call limit"],
  dialled: ["gauge", "client.connections", "{connection}", "Open connections to a target"],
  silent: ["gauge", "client.silent_connections", "{connection}", "Connections that answer no ping"],
  channels: ["gauge", "client.channels", "{channel}", "Channels in a state"],
  subchannels: ["gauge", "client.subchannels", "{subchannel}", "Subchannels in a state"],
} satisfies Record<string, ObservableSpec>;

/** Returns a function that stops the observing. */
export function observeConnections(
  meter: Meter,
  targetLabel: (target: string) => string,
): () => void {
  const byName = grouping();
  const limitedByName = grouping();
  const byTarget = grouping();
  const nameOf = (server: ServerEntity): string => server.name || defaultServerName;

  return observeAll(meter, specs, (report) => {
    // Where connections cannot be seen, a zero would be untrue.
    const servers = allOf(registry().servers)
      .filter(({ listenSockets, sockets }) => listenSockets.length + allOf(sockets).length > 0);
    for (const [name, group] of byName(servers, nameOf)) {
      const count = group.reduce((sum, server) => sum + server.sockets.size, 0);
      report("accepted", count, { "connect_admin.server": name });
    }
    const limited = registry().servers.all().filter((each) => Number.isFinite(each.callLimit?.max));
    for (const [name, group] of limitedByName(limited, nameOf)) {
      const attributes = { "connect_admin.server": name };
      const total = (field: keyof CallLimit): number =>
        group.reduce((sum, { callLimit }) => sum + callLimit![field], 0);
      report("limit", total("max"), attributes);
      report("taken", total("running"), attributes);
      report("refused", total("refused"), attributes);
    }
    const visible = allOf(registry().topChannels).filter(({ state }) => state !== undefined);
    for (const [target, channels] of byTarget(visible, ({ target }) => targetLabel(target))) {
      const below = descendants(channels);
      const subchannels = below.filter((each): each is ChannelEntity =>
        registry().subchannels.get(each.id) !== undefined
      );
      const sockets = below.filter((each): each is SocketEntity => !("children" in each));
      const silent = sockets.filter(({ silentSince }) => silentSince);
      report("dialled", sockets.length, { "grpc.target": target });
      report("silent", silent.length, { "grpc.target": target });
      for (const state of states) {
        const attributes = { "grpc.target": target, "connect_admin.state": state };
        const count = (all: ChannelEntity[]): number =>
          all.filter((each) => each.state === state).length;
        report("channels", count(channels), attributes);
        report("subchannels", count(subchannels), attributes);
      }
    }
  });
}

/**
 * Groups items by label. A label that was ever seen stays, with no items, because an SDK may repeat
 * the last value of a series that is no longer observed.
 */
function grouping(): <T>(items: T[], labelOf: (item: T) => string) => Map<string, T[]> {
  const seen = new Set<string>();
  return <T>(items: T[], labelOf: (item: T) => string) => {
    const groups = new Map([...seen].map((label) => [label, [] as T[]]));
    for (const item of items) {
      const wanted = labelOf(item);
      const label = seen.size < maxLabels || seen.has(wanted) ? wanted : "other";
      if (!seen.has(label)) groups.set(label, []);
      seen.add(label);
      groups.get(label)!.push(item);
    }
    return groups;
  };
}

/** Lists each entity below the channels once, though grpc-js shares a subchannel among channels. */
function descendants(channels: ChannelEntity[]): (ChannelEntity | SocketEntity)[] {
  const found = new Set(channels.flatMap(({ children }) => children));
  for (const entity of found) {
    if ("children" in entity) fresh(entity).children.forEach((child) => found.add(child));
  }
  return [...found];
}
