import { relay } from "./relay.ts";
import { roster } from "./roster.ts";

const maxNamed = 5;

/** The shortest name that tells a process from the others: its host, with its pid if they share one. */
export function instanceName(id: string): string {
  const identity = roster.value.find((each) => each.id === id)?.identity;
  // The relay gives a process that has no id its address as one.
  if (!identity) return (relay.value ? id : id.slice(0, 8)) || "unnamed";
  const { host, pid } = identity;
  const named = roster.value.flatMap((each) => each.id !== id && each.identity || []);
  const neighbours = named.filter((each) => each.host === host);
  if (host && neighbours.length === 0) return host;
  if (!pid || neighbours.some((each) => each.pid === pid)) {
    return `${host} ${id.slice(0, 8)}`.trim();
  }
  return neighbours.length === named.length ? `pid ${pid}` : `${host} pid ${pid}`;
}

/** "web-1, web-2", or the first few and how many more. */
export function instanceNames(ids: string[]): string {
  const more = ids.length > maxNamed ? ` and ${ids.length - maxNamed} more` : "";
  return ids.slice(0, maxNamed).map(instanceName).join(", ") + more;
}
