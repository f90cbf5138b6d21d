import { roster } from "../data/roster.ts";

/** The shortest name that tells a process from the others: its host, with its pid if they share one. */
export function instanceName(id: string): string {
  const identity = roster.value.find((each) => each.id === id)?.identity;
  const { host, pid } = identity ?? {};
  const neighbours = roster.value.filter((each) => each.id !== id && each.identity?.host === host);
  if (host && neighbours.length === 0) return host;
  if (!pid || neighbours.some((each) => each.identity?.pid === pid)) {
    return [host, id.slice(0, 8)].filter(Boolean).join(" ") || "unnamed";
  }
  return neighbours.length === roster.value.length - 1 ? `pid ${pid}` : `${host} pid ${pid}`;
}
