/**
 * Sends a request to one process behind a balancer. Any other process refuses it and names itself,
 * so the request is repeated until the right one answers. Only reads are sent this way.
 */
import { Code, ConnectError } from "@connectrpc/connect";
import { instanceHeader } from "../../notation/instance-header.ts";
import { noteRelay, relay } from "./relay.ts";
import {
  followed,
  nameless,
  type Obstacle,
  obstacle,
  recentObstacle,
  sight,
  unread,
} from "./sightings.ts";

/** A browser opens so many HTTP/1.1 connections to a host, and a balancer may choose by connection. */
export const browserConnections = 6;
/** A balancer that chooses at random misses a process this often about once in 20,000 requests. */
const triesForEachProcess = 10;
const maxTries = 120;
/** One of several processes that hangs must not hold up the requests that are meant for the others. */
export const patienceMs = 2500;

/** `fetch`, with a dead server as a ConnectError. It notes which process answered. */
export async function fetchFromAny(...request: Parameters<typeof fetch>): Promise<Response> {
  const response = await fetch(...request).catch((cause) => {
    if (!(cause instanceof TypeError)) throw cause;
    throw new ConnectError("the server does not answer", Code.Unavailable);
  });
  noteRelay(response.headers);
  for (const listed of relay.value?.instanceIds ?? []) sight(listed);
  const id = response.headers.get(instanceHeader);
  if (id !== null) sight(id);
  else if (isNamelessInsight(response)) sight(nameless);
  return response;
}

export function pinnedFetch(id: string): typeof fetch {
  return async (url, init) => {
    const headers = new Headers(init?.headers);
    if (id !== nameless) headers.set(instanceHeader, id);
    const request = { ...init, headers };
    // The relay of `connect-admin ui` routes by the header, so it needs no second try.
    return relay.value ? await fetchFromAny(url, request) : await insist(id, url, request);
  };
}

async function insist(id: string, url: RequestInfo | URL, init: RequestInit): Promise<Response> {
  let met: { kind: Obstacle["kind"]; response?: Response } | undefined;
  let found: Response | undefined;

  async function tryOnce(): Promise<void> {
    const response = await fetchUnlessSilent(url, init);
    if (response && !found && isFrom(id, response)) {
      found = response;
      return;
    }
    const kind = response ? obstacleIn(response) : "silence";
    if (kind) met = { kind, response };
    // A stream that nobody reads would otherwise stay open.
    if (response?.ok) response.body?.cancel().catch(() => {});
  }

  for (let tries = 0; !found && tries < Math.min(triesForEachProcess * processCount(), maxTries);) {
    // One request at a time would keep taking the same connection.
    const width = tries < 3 ? 1 : browserConnections;
    tries += width;
    const wave = Array.from({ length: width }, tryOnce);
    await new Promise((resolve, reject) => {
      for (const each of wave) each.then(() => found && resolve(found), reject);
      Promise.allSettled(wave).then(resolve);
    });
  }
  if (found && met) obstacle.set({ kind: met.kind, at: Date.now() });
  const answer = found ?? met?.response;
  if (answer) return answer;
  throw new ConnectError("only other processes answer at this address", Code.Unavailable);
}

/** Undefined if there are several processes, and the answer has not begun within `patienceMs`. */
async function fetchUnlessSilent(
  url: RequestInfo | URL,
  init: RequestInit,
): Promise<Response | undefined> {
  if (processCount() < 2) return fetchFromAny(url, init);
  const silence = new AbortController();
  const timer = setTimeout(() => silence.abort(), patienceMs);
  const signal = AbortSignal.any([silence.signal, init.signal ?? silence.signal]);
  try {
    return await fetchFromAny(url, { ...init, signal });
  } catch (error) {
    if (!silence.signal.aborted) throw error;
  } finally {
    clearTimeout(timer);
  }
}

/** How many processes the balancer seems to choose from. An obstacle can stand for several. */
function processCount(): number {
  return followed.size + unread.value.size + (recentObstacle() ? 3 : 0) || 1;
}

function isFrom(id: string, response: Response): boolean {
  const named = response.headers.get(instanceHeader);
  if (named !== null) return named === id;
  if (id === nameless) return true;
  if (obstacleIn(response)) return false;
  // A 404 names nobody, and neither does an admin service that the app implements itself.
  return !response.ok || !(followed.has(nameless) || isNamelessInsight(response));
}

function obstacleIn({ headers, status }: Response): Obstacle["kind"] | undefined {
  if (headers.has(instanceHeader)) return undefined;
  if (status === 401 || status === 403) return "refusal";
  return status >= 502 && status <= 504 ? "proxy error" : undefined;
}

/** Every process that has an id names it in Insight's answers. */
function isNamelessInsight({ ok, url, headers }: Response): boolean {
  return ok && url.endsWith("/GetInsight") && !headers.has(instanceHeader) &&
    !headers.has("grpc-status");
}
