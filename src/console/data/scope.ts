/** Which of the processes the open view is about. */
import type { Transport } from "@connectrpc/connect";
import { carried, route } from "./address.ts";
import type { Replica } from "./replica.ts";
import { isLive, roster } from "./roster.ts";
import { nameless, sight } from "./sightings.ts";
import { type ReplicaTransports, transportToAny } from "./transport.ts";

/** How a URL names the process that has no id. */
const namelessInUrl = "-";

export interface Scope {
  /** The chosen process, or else all. Empty if the URL names one that has not answered. */
  replicas: Replica[];
  /** Set if that is a single process. Only then do the ids of entities and calls mean anything. */
  sole?: Replica;
}

export function currentScope(): Scope {
  const chosen = chosenId();
  const replicas = roster.value.filter(({ id }) => chosen === undefined || id === chosen);
  return { replicas, sole: replicas.length === 1 ? replicas[0] : undefined };
}

/** The id that the URL names. */
export function chosenId(): string | undefined {
  const named = route.value.query.get("instance") || undefined;
  return named === namelessInUrl ? nameless : named;
}

/** The value of `instance` in a link to one process. */
export function instanceParameter(id: string): string {
  return id === nameless && roster.value.length > 1 ? namelessInUrl : id;
}

/** Keeps the settings of links up to date, and looks for a process that a pasted link names. */
export function followScope(): void {
  function carry(): void {
    const { query } = route.value;
    // With one process, links to lists name none, so that they still work after a restart.
    const isChoice = roster.value.length > 1 && currentScope().sole;
    const instance = isChoice ? query.get("instance") ?? "" : "";
    carried.set({ instance, range: query.get("range") ?? "" });
  }
  function seek(): void {
    const id = chosenId();
    if (id && /^[!-~]{1,200}$/.test(id) && !/[*,]/.test(id)) sight(id);
  }
  route.subscribe(carry);
  roster.subscribe(carry);
  route.subscribe(seek);
  carry();
  // The processes that answer unasked come first: the link may be from before a restart.
  const stop = roster.subscribe(() => {
    stop();
    seek();
  });
}

function scoped(kind: keyof ReplicaTransports): Transport {
  function current(): Transport {
    const { sole, replicas } = currentScope();
    return (sole ?? replicas.find(isLive))?.transports[kind] ?? transportToAny;
  }
  return {
    unary: (...call) => current().unary(...call),
    stream: (...call) => current().stream(...call),
  };
}

/** To the process of the open view. A view of all reads schemas, and nothing else, from the first. */
export const transport = scoped("binary");
export const userTransport = scoped("user");
