/** The processes that the page has met, and the rules by which they come and go. */
import { mapBounded } from "../../inspect/concurrency.ts";
import { discover } from "./discovery.ts";
import { forgetMissing } from "./missing.ts";
import { relay } from "./relay.ts";
import { Replica, type Trouble } from "./replica.ts";
import { followed, nameless, sight, unread } from "./sightings.ts";
import { Store } from "./store.ts";

/** Behind a balancer, the requests that a round takes grow with the square of this number. */
export const maxBehindBalancer = 16;
/** A process that no longer answers stays listed for this long. */
const keptMs = 5 * 60_000;

export const roster = new Store<Replica[]>([]);
/** Whether more processes have answered than are read. */
export const isCrowded = new Store(false);
/** When a process first answered in the place of the only one. */
export const restartedAt = new Store<number | undefined>(undefined);

const lostAt = new WeakMap<Replica, number>();
const beingRetried = new WeakSet<Replica>();

export function isLive({ trouble }: Replica): boolean {
  return trouble === undefined;
}

/**
 * The least time between two rounds of reads. Behind a balancer, each process also refuses the
 * requests for the others, so the time grows with their number to keep its load the same.
 */
export function paced(intervalMs: number): number {
  return relay.value ? intervalMs : intervalMs * Math.max(followed.size / 4, 1);
}

/** Reads each process that answers, old and new. If none does, it says why. */
export async function readRoster(
  read: (replica: Replica) => Promise<void>,
  signal: AbortSignal,
): Promise<Trouble | undefined> {
  const before = roster.value;
  const all = new Map(before.map((replica) => [replica.id, replica]));
  const live = (): Replica[] => [...all.values()].filter(isLive);
  await mapBounded(live(), read);
  if (live().length === 0) {
    followed.clear();
    const answer = await discover(signal);
    if (unread.value.size === 0) {
      if (answer.state === "unreachable") return release(all.values(), answer);
      sight(nameless);
    }
  }

  const room = relay.value ? Infinity : maxBehindBalancer - live().length;
  const sighted = [...unread.value].filter((id) => !followed.has(id) || !isLive(all.get(id)!));
  if (sighted.length > room) isCrowded.set(true);
  const newcomers = sighted.slice(0, room).map((id) => all.get(id) ?? new Replica(id));
  for (const replica of newcomers) all.set(replica.id, replica);
  const canWait = live().length === 0;
  await mapBounded(newcomers, async (replica) => {
    if (canWait || isLive(replica)) await read(replica);
    else retryInBackground(replica, read);
  });
  if (signal.aborted) return undefined;
  const settled = new Set([...sighted, ...followed]);
  unread.set(new Set([...unread.value].filter((id) => !settled.has(id))));
  if (live().length === 0) return release(all.values(), newcomers[0]?.trouble);

  // Without Insight, nothing shows that answers with no id come from a process of their own.
  if (live().length > 1 && !relay.value && !all.get(nameless)?.insight?.value) all.delete(nameless);
  if (before.length === 1 && !isLive(before[0])) {
    all.delete(before[0].id);
    restartedAt.set(live()[0].time);
  }
  if (newcomers.some(isLive) && before.length > 0) forgetMissing();
  followed.clear();
  for (const { id } of live()) followed.add(id);
  const kept = [...all.values()].filter(isKept);
  const isSame = kept.length === before.length && kept.every((each, at) => each === before[at]);
  if (!isSame) roster.set(kept);
  return undefined;
}

/** A process that is still down can take the whole timeout to show it, and the others must not wait. */
function retryInBackground(replica: Replica, read: (replica: Replica) => Promise<void>): void {
  if (beingRetried.has(replica)) return;
  beingRetried.add(replica);
  read(replica).finally(() => beingRetried.delete(replica));
}

/** With nothing to read, the roster stays as the last known state, and any answer is news. */
function release(replicas: Iterable<Replica>, trouble: Trouble | undefined): Trouble | undefined {
  followed.clear();
  forgetMissing();
  return trouble ?? [...replicas][0]?.trouble;
}

function isKept(replica: Replica): boolean {
  if (isLive(replica) || relay.value?.instanceIds.includes(replica.id)) {
    lostAt.delete(replica);
    return true;
  }
  if (!lostAt.has(replica)) lostAt.set(replica, Date.now());
  // One that was only named in a link may never have existed.
  const hasAnswered = replica.time > 0 || replica.trouble?.state === "refused";
  return hasAnswered && Date.now() - lostAt.get(replica)! < keptMs;
}
