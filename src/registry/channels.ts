import type { ChannelEntity, ConnectivityState, SocketEntity } from "./entities.ts";
import { nextId, registry } from "./registry.ts";
import { createTrace, logEvent, type Severity } from "./trace.ts";

const noChildren: ChannelEntity["children"] = [];

/** Adds a top channel. Give a state only where the connection can be seen. */
export function addChannel(target: string, state?: ConnectivityState): ChannelEntity {
  const channel = createChannel(withoutCredentials(target), state, "Channel created");
  registry().topChannels.add(channel);
  return channel;
}

export function addSubchannel(parent: ChannelEntity, target: string): ChannelEntity {
  const subchannel = createChannel(target, "IDLE", "Subchannel created");
  registry().subchannels.add(subchannel);
  addChild(parent, subchannel);
  logEvent(parent.trace, "info", `Subchannel created for ${target}`, subchannel.id);
  return subchannel;
}

export function addChild(parent: ChannelEntity, child: ChannelEntity | SocketEntity): void {
  parent.children = parent.children.concat(child);
}

/** Takes a child, and all below it, from its parent and from the registry. */
export function removeChild(parent: ChannelEntity, child: ChannelEntity | SocketEntity): void {
  parent.children = parent.children.filter((each) => each !== child);
  removeTree(child);
}

/** Takes an entity, and all below it, from the registry. May be called more than once. */
export function removeTree(entity: ChannelEntity | SocketEntity): void {
  if (!("children" in entity)) return registry().sockets.delete(entity.id);
  registry().topChannels.delete(entity.id);
  registry().subchannels.delete(entity.id);
  for (const child of entity.children) removeTree(child);
}

/** Logs the change, if it is one. SHUTDOWN is final. */
export function setState(
  channel: ChannelEntity,
  state: ConnectivityState,
  severity: Severity = "info",
  cause?: string,
): void {
  if (channel.state === state || channel.state === "SHUTDOWN") return;
  channel.state = state;
  logEvent(channel.trace, severity, `State changed to ${state}${cause ? `: ${cause}` : ""}`);
}

/**
 * A target without its user name and password. A password may hold any character, so after a colon
 * everything up to the last "@" is taken for part of it.
 */
export function withoutCredentials(target: string): string {
  if (/^unix(-abstract)?:/.test(target)) return target;
  const scheme = /^\s*[a-z][a-z\d+.-]*:\/{2,}/i.exec(target)?.[0] ?? "";
  return scheme + target.slice(scheme.length).replace(/^([^/:]*:.*|[^/]*)@/s, "");
}

function createChannel(
  target: string,
  state: ConnectivityState | undefined,
  firstEvent: string,
): ChannelEntity {
  return {
    id: nextId(),
    name: target,
    target,
    state,
    trace: createTrace(firstEvent),
    children: noChildren,
    callsStarted: 0,
    callsSucceeded: 0,
    callsFailed: 0,
    lastCallStartedAt: 0,
  };
}
