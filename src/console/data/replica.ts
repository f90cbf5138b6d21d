/** All that the page knows of one process. Nothing of another process ever enters it. */
import { create } from "@bufbuild/protobuf";
import { durationFromMs } from "@bufbuild/protobuf/wkt";
import { createClient } from "@connectrpc/connect";
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { timeOf } from "../../inspect/format.ts";
import { attempt, type Reading } from "../../inspect/reading.ts";
import { createReflection } from "../../inspect/reflection.ts";
import { insightCounters, readChannelzCounters } from "./counters.ts";
import { type CountedHistory, extend, interrupt } from "./history.ts";
import { Past } from "./past.ts";
import { relay } from "./relay.ts";
import { SeenCalls } from "./seen-calls.ts";
import { type ReplicaTransports, transportsTo } from "./transport.ts";
import { timeoutMs } from "./waiting.ts";

/** A watch that is silent for this long has lost its connection, or is behind a buffering proxy. */
const maxSilenceMs = 4000;

/** A read that failed. */
export type Trouble = Exclude<Reading<unknown>, { state: "ok" }>;

export interface CallSelection {
  appOnly: boolean;
  maxInFlight: number;
}

export class Replica {
  readonly transports: ReplicaTransports;
  readonly past = new Past();
  readonly calls: SeenCalls;
  /** When it last answered: by its own clock if it has Insight. 0 if it never has. */
  time = 0;
  /** How far its clock is ahead of the browser's. */
  skewMs = 0;
  insight?: Reading<pb.Insight>;
  /** What the page has itself counted, for a process that keeps no history. */
  history: CountedHistory = new Map();
  /** Set while it refuses the page or cannot be reached. */
  trouble?: Trouble;

  constructor(readonly id: string) {
    this.transports = transportsTo(id);
    this.calls = new SeenCalls(id);
  }

  get identity(): pb.Instance | undefined {
    return this.insight?.value?.instance;
  }

  /** The time by its clock, also while nothing is read. A dump's stands still. */
  now(): number {
    return relay.value?.dumpTime ?? Date.now() + this.skewMs;
  }

  /** Reads the best source that it has: Insight, with `depthMs` of history, or else channelz. */
  async read(selection: CallSelection, depthMs: number, signal: AbortSignal): Promise<void> {
    const transport = this.transports.binary;
    const options = { signal, timeoutMs };
    const request = { ...selection, history: durationFromMs(this.past.missingMs(depthMs)) };
    const insight = await attempt(
      createClient(pb.InsightService, transport).getInsight(request, options),
    );
    if (signal.aborted) return;
    if (insight.state === "ok") return this.#absorb(insight.value);
    if (insight.state === "unreachable") return this.#fail(insight);

    const counters = await attempt(readChannelzCounters(transport, options));
    const last = counters.state === "ok"
      ? counters
      : await attempt(createReflection(transport, options).listServices());
    if (signal.aborted) return;
    const trouble = [insight, counters, last].find(keepsUsOut);
    if (last.state !== "ok" && trouble) return this.#fail(trouble);
    this.time = this.now();
    this.insight = insight;
    this.history = extend(this.history, this.time, counters.value ?? new Map());
    this.trouble = undefined;
  }

  /** Follows Insight's stream until it ends or falls silent. It rejects if the stream fails. */
  async watch(selection: CallSelection, stop: AbortSignal, onState: () => void): Promise<void> {
    const silence = new AbortController();
    const wait = () => setTimeout(() => silence.abort(), maxSilenceMs);
    let timer = wait();
    const signal = AbortSignal.any([stop, silence.signal]);
    const client = createClient(pb.InsightService, this.transports.binary);
    for await (const state of client.watchInsight(selection, { signal })) {
      if (signal.aborted) return;
      clearTimeout(timer);
      timer = wait();
      this.#absorb(state);
      onState();
    }
  }

  #absorb({ insight: value = create(pb.InsightSchema) }: { insight?: pb.Insight }): void {
    this.time = timeOf(value.time) ?? Date.now();
    this.skewMs = this.time - Date.now();
    const before = this.insight?.value;
    // A process without an id shows that it is a new one by its `since` alone.
    if (before && timeOf(before.since) !== timeOf(value.since)) {
      this.history = interrupt(this.history);
    }
    this.past.absorb(value);
    this.calls.absorb(value, this.time);
    this.history = extend(this.history, this.time, insightCounters(value));
    this.insight = { state: "ok", value };
    this.trouble = undefined;
  }

  #fail(trouble: Trouble): void {
    this.history = interrupt(this.history);
    this.trouble = trouble;
  }
}

function keepsUsOut(reading: Reading<unknown>): reading is Trouble {
  return reading.state === "refused" || reading.state === "unreachable";
}
