import { withoutMapping } from "../registry/address.ts";
import { type Caller, createCaller } from "../registry/callers.ts";
import type { CallerConnection } from "./connection.ts";

const maxKnown = 256;
/** A caller keeps less of its user agent than this, so the rest need not be compared. */
const maxAgentLength = 256;

/** Callers by their raw fields, since a fetch handler has a new connection object for each request. */
const known = /* @__PURE__ */ new Map<string, CallerConnection["caller"]>();
/** Stands for every connection of an adapter that tells of none. */
const unknownConnection: CallerConnection = { peer: undefined };

/** A connection mostly has one user agent, so it keeps the caller of its latest call. */
export function callerOf(
  connection: CallerConnection = unknownConnection,
  given: string | null,
): Caller {
  const userAgent = given === null ? "" : given.slice(0, maxAgentLength);
  let cached = connection.caller;
  if (cached?.userAgent === userAgent) return cached.caller;
  const { peer, identity = "" } = connection;
  const address = !peer ? "" : "ip" in peer ? withoutMapping(peer.ip) : "unix:";
  const key = `${address}\n${identity}\n${userAgent}`;
  cached = known.get(key);
  if (cached === undefined) {
    if (known.size === maxKnown) known.clear();
    cached = { userAgent, caller: createCaller(address, identity, userAgent) };
    known.set(key, cached);
  }
  connection.caller = cached;
  return cached.caller;
}
