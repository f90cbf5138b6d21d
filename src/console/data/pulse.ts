/** The one loop that is always running: it follows the processes' counters, and so their reachability. */
import type { Insight } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { timeOf } from "../../inspect/format.ts";
import { attempt, type Reading } from "../../inspect/reading.ts";
import { route, token } from "./address.ts";
import { addUp } from "./combined.ts";
import { discover } from "./discovery.ts";
import { type CountedHistory, interrupt } from "./history.ts";
import { forgetMissing } from "./missing.ts";
import { hourMs } from "./past.ts";
import { rangeMs } from "./range.ts";
import type { Replica, Trouble } from "./replica.ts";
import { isLive, paced, readRoster, restartedAt, roster } from "./roster.ts";
import { currentScope, type Scope } from "./scope.ts";
import { unread } from "./sightings.ts";
import { Store } from "./store.ts";
import { hidden, paused, sleep, untilChange } from "./waiting.ts";

const beatMs = 1000;
const fleetBeatMs = 2000;
const slowBeatMs = 5000;
const discoveryMs = 15_000;
/** Of more processes than this, only the chosen range of history is read, and not the whole hour. */
const maxWithWholeHour = 8;

/** The state of the process or processes that the open view is about. */
export interface Pulse extends Scope {
  /** When they last answered: by their own clock if they have Insight. 0 if they never have. */
  time: number;
  /** That of several processes is their sum. */
  insight?: Reading<Insight>;
  /** What the page has itself counted. */
  history: CountedHistory;
}

/** Why no process can be read. */
export interface Outage {
  trouble: Trouble;
  /** The token that the page had then, which is empty if it had none. */
  token: string;
}

export const pulse = new Store<Pulse>({ time: 0, history: new Map(), replicas: [] });
export const outage = new Store<Outage | undefined>(undefined);
export const connection = new Store<"connecting" | "live" | "refused" | "unreachable">(
  "connecting",
);
export const withAdminCalls = new Store(false);

/** The time by the target's clock, also while nothing is read. A dump's stands still. */
export function targetNow(): number {
  return pulse.value.replicas[0]?.now() ?? Date.now();
}

/** How much history the page holds of each process. */
export function historyDepthMs(): number {
  return roster.value.length + unread.value.size > maxWithWholeHour ? rangeMs() : hourMs;
}

export async function followPulse(): Promise<never> {
  route.subscribe(publish);
  withAdminCalls.subscribe(() => changeHistories(() => new Map()));
  paused.subscribe(() => changeHistories(interrupt));
  keepDiscovering();
  while (true) {
    await untilChange([token, paused, hidden, withAdminCalls], async (signal) => {
      await sleep(paused.value ? Infinity : await beat(signal), signal);
    });
  }
}

/** Replicas come and go, and a balancer that chooses by connection shows them only now and then. */
async function keepDiscovering(): Promise<never> {
  const never = new AbortController().signal;
  while (true) {
    await sleep(discoveryMs, never);
    if (connection.value === "live" && !paused.value && !hidden.value) await discover(never);
  }
}

/** Reads every process, and returns how long to wait before the next time. */
async function beat(signal: AbortSignal): Promise<number> {
  const started = performance.now();
  const appOnly = !withAdminCalls.value;
  const selection = { appOnly, maxInFlight: roster.value.length > 1 ? 100 : 1000 };
  const trouble = await readRoster(
    (replica) => replica.read(selection, historyDepthMs(), signal),
    signal,
  );
  if (signal.aborted) return 0;
  outage.set(trouble && { trouble, token: token.value });
  publish();
  connection.set(!trouble ? "live" : trouble.state === "refused" ? "refused" : "unreachable");
  if (trouble) return trouble.state === "refused" ? slowBeatMs : beatMs;
  // A browser allows six HTTP/1.1 connections to a host, so hidden tabs must not each hold one.
  if (hidden.value) return slowBeatMs;
  if (roster.value.length > 1) {
    return Math.max(paced(fleetBeatMs), Math.min(2 * (performance.now() - started), slowBeatMs));
  }

  const [only] = roster.value;
  if (only.history.size === 0) {
    forgetMissing();
    return slowBeatMs;
  }
  if (only.insight?.value && unread.value.size === 0) {
    await untilChange(
      [unread],
      (change) => attempt(only.watch(selection, AbortSignal.any([signal, change]), publish)),
    );
  }
  return unread.value.size > 0 ? 0 : beatMs;
}

function publish(): void {
  const scope = currentScope();
  const { sole, replicas } = scope;
  if (!sole) {
    const live = replicas.filter(isLive);
    return pulse.set({ ...scope, ...addUp(live.length > 0 ? live : replicas) });
  }
  const { time, insight, history } = sole;
  if (hasNewSince(sole)) {
    forgetMissing();
    restartedAt.set(time);
  }
  pulse.set({ ...scope, time, insight, history });
}

/** How a restart shows in a process that has no id. */
function hasNewSince(replica: Replica): boolean {
  const [before, now] = [pulse.value.insight?.value, replica.insight?.value];
  if (pulse.value.sole !== replica || !before || !now || now.instance) return false;
  return timeOf(before.since) !== timeOf(now.since);
}

function changeHistories(change: (history: CountedHistory) => CountedHistory): void {
  for (const replica of roster.value) replica.history = change(replica.history);
  publish();
}
