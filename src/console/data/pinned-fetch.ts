/**
 * Sends a request to one process behind a balancer. Any other process refuses it and names itself,
 * so the request is repeated until the right one answers. Only reads are sent this way.
 */
import { Code, ConnectError } from "@connectrpc/connect";
import { instanceHeader } from "../../notation/instance-header.ts";
import { noteRelay, relay } from "./relay.ts";
import { followed, nameless, obstacle, sight, unread } from "./sightings.ts";

/** A browser opens so many HTTP/1.1 connections to a host, and a balancer may choose by connection. */
export const browserConnections = 6;
/** A balancer that chooses at random misses a process this often about once in 20,000 requests. */
const triesForEachProcess = 10;
const maxTries = 120;
/** What a process with another token answers, and a proxy whose backend is down. */
const obstacleStatuses = [401, 403, 502, 503, 504];

/** `fetch`, with a dead server as a ConnectError. It notes which process answered. */
export async function fetchFromAny(...request: Parameters<typeof fetch>): Promise<Response> {
  const response = await fetch(...request).catch((cause) => {
    if (!(cause instanceof TypeError)) throw cause;
    throw new ConnectError("the server does not answer", Code.Unavailable);
  });
  noteRelay(response.headers);
  const id = response.headers.get(instanceHeader);
  if (id !== null) sight(id);
  else if (isNamelessInsight(response)) sight(nameless);
  return response;
}

export function pinnedFetch(id: string): typeof fetch {
  return async (url, init) => {
    const headers = new Headers(init?.headers);
    if (id !== nameless) headers.set(instanceHeader, id);
    const send = () => fetchFromAny(url, { ...init, headers });
    // The relay of `connect-admin ui` routes by the header, so it needs no second try.
    if (relay.value) return send();

    let blocked: Response | undefined;
    for (let tries = 0; tries < triesAllowed();) {
      // One request at a time would keep taking the same connection.
      const width = tries < 3 ? 1 : browserConnections;
      tries += width;
      const responses = await Promise.all(Array.from({ length: width }, send));
      const wanted = responses.find((response) => isFrom(id, response));
      blocked = responses.find(isObstacle) ?? blocked;
      for (const other of responses) if (other !== wanted && other !== blocked) discard(other);
      if (!wanted) continue;
      if (blocked && blocked !== wanted) {
        obstacle.set({ httpStatus: blocked.status, at: Date.now() });
      }
      return wanted;
    }
    if (blocked) return blocked;
    throw new ConnectError("only other processes answer at this address", Code.Unavailable);
  };
}

function triesAllowed(): number {
  const hidden = obstacle.value ? 3 : 0;
  return Math.min(
    triesForEachProcess * (followed.size + unread.value.size + hidden || 1),
    maxTries,
  );
}

function isFrom(id: string, response: Response): boolean {
  const named = response.headers.get(instanceHeader);
  if (named !== null) return named === id;
  if (id === nameless) return true;
  if (isObstacle(response)) return false;
  // A 404 names nobody, and neither does an admin service that the app implements itself.
  return !response.ok || !(followed.has(nameless) || isNamelessInsight(response));
}

function isObstacle({ headers, status }: Response): boolean {
  return !headers.has(instanceHeader) && obstacleStatuses.includes(status);
}

/** Every process that has an id names it in Insight's answers. */
function isNamelessInsight({ ok, url, headers }: Response): boolean {
  return ok && url.endsWith("/GetInsight") && !headers.has(instanceHeader) &&
    !headers.has("grpc-status");
}

/** A stream that nobody reads would otherwise stay open. */
function discard(response: Response): void {
  if (response.ok) response.body?.cancel().catch(() => {});
}
