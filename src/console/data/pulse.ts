/** The one loop that is always running: it follows the target's counters, and so its reachability. */
import { create } from "@bufbuild/protobuf";
import { createClient } from "@connectrpc/connect";
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { timeOf } from "../../inspect/format.ts";
import { attempt, type Reading } from "../../inspect/reading.ts";
import { createReflection } from "../../inspect/reflection.ts";
import { token } from "./address.ts";
import { insightCounters, readChannelzCounters } from "./counters.ts";
import { extend, type History, interrupt } from "./history.ts";
import { forgetMissing } from "./missing.ts";
import { relay } from "./relay.ts";
import { Store } from "./store.ts";
import { transport } from "./transport.ts";
import { hidden, paused, sleep, timeoutMs, untilChange } from "./waiting.ts";

const beatMs = 1000;
const slowBeatMs = 5000;
/** A watch that is silent for this long has lost its connection, or is behind a buffering proxy. */
const maxSilenceMs = 4000;

export interface Pulse {
  /** When the target last answered: by its own clock if it has Insight. 0 if it never has. */
  time: number;
  insight?: Reading<pb.Insight>;
  history: History;
  /** Why the target refuses us or cannot be reached. */
  trouble?: string;
  /** The token that it refused, which is empty if we had none. */
  refusedToken?: string;
}

export const pulse = new Store<Pulse>({ time: 0, history: new Map() });
export const connection = new Store<
  "connecting" | "live" | "refused" | "unreachable"
>("connecting");
/** When a process other than the one before first answered. */
export const restartedAt = new Store<number | undefined>(undefined);
export const withAdminCalls = new Store(false);

/** How far the target's clock is ahead of the browser's. */
let skewMs = 0;

/** The time by the target's clock, also while nothing is read. A dump's stands still. */
export function targetNow(): number {
  return relay.value?.dumpTime ?? Date.now() + skewMs;
}

const client = createClient(pb.InsightService, transport);

export async function followPulse(): Promise<never> {
  withAdminCalls.subscribe(() => update({ history: new Map() }));
  paused.subscribe(() => update({ history: interrupt(pulse.value.history) }));
  while (true) {
    await untilChange([token, paused, hidden, withAdminCalls], async (signal) => {
      await sleep(paused.value ? Infinity : await beat(signal), signal);
    });
  }
}

/** Reads the best source that the target has, and returns how long to wait before the next. */
async function beat(signal: AbortSignal): Promise<number> {
  const options = { signal, timeoutMs };
  const request = { appOnly: !withAdminCalls.value, maxInFlight: 1000 };
  const usualMs = hidden.value ? slowBeatMs : beatMs;

  const insight = await attempt(client.getInsight(request, options));
  if (signal.aborted) return 0;
  if (insight.state === "ok") {
    showInsight(insight.value);
    // A browser allows six HTTP/1.1 connections to a host, so hidden tabs must not each hold one.
    if (!hidden.value) await attempt(watch(request, signal));
    return usualMs;
  }
  if (insight.state === "unreachable") return fail([insight]);

  const counters = await attempt(readChannelzCounters(options));
  const last = counters.state === "ok"
    ? counters
    : await attempt(createReflection(transport, options).listServices());
  if (signal.aborted) return 0;
  const problems = [insight, counters, last];
  if (last.state !== "ok" && problems.some(keepsUsOut)) return fail(problems);
  if (!counters.value) forgetMissing();
  const time = targetNow();
  const history = extend(pulse.value.history, time, counters.value ?? new Map());
  pulse.set({ time, insight, history });
  connection.set("live");
  return counters.value ? usualMs : slowBeatMs;
}

async function watch(request: { appOnly: boolean }, stop: AbortSignal): Promise<void> {
  const silence = new AbortController();
  const wait = () => setTimeout(() => silence.abort(), maxSilenceMs);
  let timer = wait();
  const signal = AbortSignal.any([stop, silence.signal]);
  for await (const state of client.watchInsight(request, { signal })) {
    if (signal.aborted) return;
    clearTimeout(timer);
    timer = wait();
    showInsight(state);
  }
}

function showInsight(
  { insight: value = create(pb.InsightSchema) }: { insight?: pb.Insight },
): void {
  const time = timeOf(value.time) ?? Date.now();
  skewMs = time - Date.now();
  let { history, insight: before } = pulse.value;
  if (before?.value && timeOf(before.value.since) !== timeOf(value.since)) {
    history = interrupt(history);
    forgetMissing();
    restartedAt.set(time);
  }
  history = extend(history, time, insightCounters(value));
  pulse.set({ time, insight: { state: "ok", value }, history });
  connection.set("live");
}

function keepsUsOut({ state }: Reading<unknown>): boolean {
  return state === "refused" || state === "unreachable";
}

function fail(readings: Reading<unknown>[]): number {
  const problem = readings.find(keepsUsOut)!;
  const refused = problem.state === "refused";
  forgetMissing();
  update({
    history: interrupt(pulse.value.history),
    refusedToken: refused ? token.value : undefined,
    trouble: problem.state === "ok" ? undefined : problem.error.rawMessage,
  });
  connection.set(refused ? "refused" : "unreachable");
  return refused ? slowBeatMs : beatMs;
}

function update(change: Partial<Pulse>): void {
  pulse.set({ ...pulse.value, ...change });
}
