/** Asks the page's address which processes are behind it. Each answer is noted as a sighting. */
import { createClient } from "@connectrpc/connect";
import { InsightService } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { listServers, type ReadOptions } from "../../inspect/channelz.ts";
import { attempt, type Reading } from "../../inspect/reading.ts";
import { token } from "./address.ts";
import { browserConnections, patienceMs } from "./pinned-fetch.ts";
import { followed, nameless, unread } from "./sightings.ts";
import { transportToAny } from "./transport.ts";
import { timeoutMs } from "./waiting.ts";

/** Gives the first answer. */
export async function discover(signal: AbortSignal): Promise<Reading<unknown>> {
  const first = await probe({ signal, timeoutMs });
  const isNamed = [...followed, ...unread.value].some((id) => id !== nameless);
  // Where each worker mints its own token, one refusal says nothing of the others.
  if (first.state === "ok" ? isNamed : first.state === "refused" && token.value) {
    const options = { signal, timeoutMs: patienceMs };
    await Promise.all(Array.from({ length: browserConnections }, () => probe(options)));
  }
  return first;
}

async function probe(options: ReadOptions): Promise<Reading<unknown>> {
  const identity = await attempt(
    createClient(InsightService, transportToAny).getInsight({ instanceOnly: true }, options),
  );
  if (identity.state !== "absent") return identity;
  return attempt(listServers(transportToAny, { ...options, max: 1 }));
}
