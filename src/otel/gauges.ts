/** Connections and channel states, read from the registry at each collection. */
import type { BatchObservableResult, Meter } from "@opentelemetry/api";
import type { Channel, ConnectivityState, Socket } from "../registry/entities.ts";
import { allOf, fresh, registry } from "../registry/registry.ts";

/** For server names and for targets. Later ones share "other". */
const maxLabels = 200;
/** A channel that is shut down leaves the registry, so SHUTDOWN is not among them. */
const states: ConnectivityState[] = ["IDLE", "CONNECTING", "READY", "TRANSIENT_FAILURE"];

/** Returns a function that stops the observing. */
export function observeGauges(meter: Meter, targetLabel: (target: string) => string): () => void {
  const gauge = (name: string, unit: string, description: string) =>
    meter.createObservableGauge(`connect_admin.${name}`, { unit, description });
  const gauges = {
    accepted: gauge("server.connections", "{connection}", "Open connections to a server"),
    dialled: gauge("client.connections", "{connection}", "Open connections to a target"),
    channels: gauge("client.channels", "{channel}", "Channels in a state"),
    subchannels: gauge("client.subchannels", "{subchannel}", "Subchannels in a state"),
  };
  const byName = grouping();
  const byTarget = grouping();

  function observe(result: BatchObservableResult): void {
    // Where connections cannot be seen, a zero would be untrue.
    const servers = allOf(registry().servers)
      .filter(({ listenSockets, sockets }) => listenSockets.length + allOf(sockets).length > 0);
    for (const [name, group] of byName(servers, (server) => server.name || "default")) {
      const count = group.reduce((sum, server) => sum + server.sockets.size, 0);
      result.observe(gauges.accepted, count, { "connect_admin.server": name });
    }
    const visible = allOf(registry().topChannels).filter(({ state }) => state !== undefined);
    for (const [target, channels] of byTarget(visible, ({ target }) => targetLabel(target))) {
      const below = descendants(channels);
      const subchannels = below.filter((each): each is Channel =>
        registry().subchannels.get(each.id) !== undefined
      );
      const sockets = below.filter((each) => !("children" in each));
      result.observe(gauges.dialled, sockets.length, { "grpc.target": target });
      for (const state of states) {
        const attributes = { "grpc.target": target, "connect_admin.state": state };
        const count = (all: Channel[]) => all.filter((each) => each.state === state).length;
        result.observe(gauges.channels, count(channels), attributes);
        result.observe(gauges.subchannels, count(subchannels), attributes);
      }
    }
  }

  meter.addBatchObservableCallback(observe, Object.values(gauges));
  return () => meter.removeBatchObservableCallback(observe, Object.values(gauges));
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

/** Each once, though grpc-js shares a subchannel among channels. */
function descendants(channels: Channel[]): (Channel | Socket)[] {
  const found = new Set(channels.flatMap(({ children }) => children));
  for (const entity of found) {
    if ("children" in entity) fresh(entity).children.forEach((child) => found.add(child));
  }
  return [...found];
}
