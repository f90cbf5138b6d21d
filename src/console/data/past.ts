/** The history that one process keeps, read whole once and from then on only at its end. */
import { timestampFromMs } from "@bufbuild/protobuf/wkt";
import type {
  CallHistory,
  Insight,
  ProcessHistory,
} from "../../../gen/connectadmin/v1/insight_pb.ts";
import { millis, timeOf } from "../../inspect/format.ts";
import { methodIdKey } from "./counters.ts";

export const hourMs = 3_600_000;
/** Two steps: the one that was not over at the last read, and one for the time that a read takes. */
const overlapMs = 20_000;

export class Past {
  /** The time of the newest answer, by the process's clock. 0 if it sends no history. */
  time = 0;
  /** By `methodIdKey`, and the totals by "server" and "client". */
  readonly calls = new Map<string, CallHistory>();
  process?: ProcessHistory;
  /** When step 0 of the newest answer's histories began. */
  #origin = Infinity;
  /** When that answer arrived, by the browser's clock. */
  #readAt = 0;

  /** How much history the next read must ask for, so that `depthMs` of it are known. */
  missingMs(depthMs: number): number {
    if (this.time - this.#origin < depthMs - overlapMs) return depthMs;
    return Math.min(Math.max(Date.now() - this.#readAt, 0) + overlapMs, depthMs);
  }

  /** Keeps the answer's histories, and lengthens each of them in place by what was known before. */
  absorb(insight: Insight): void {
    const { serverHistory, clientHistory, process } = insight;
    const [time, start] = [timeOf(insight.time), timeOf(serverHistory?.startTime)];
    const stepMs = serverHistory?.step && millis(serverHistory.step);
    if (!time || !start || !stepMs) return;
    const knownSteps = Math.min(start - this.#origin, hourMs - (time - start)) / stepMs;
    const origin = start - Math.max(Math.round(knownSteps), 0) * stepMs;
    // Two reads can overtake each other, and the older one must not cut the history short.
    const isNewest = time >= this.time;

    const histories = [
      ["server", serverHistory] as const,
      ["client", clientHistory] as const,
      ...insight.methods.map((method) => [methodIdKey(method), method.history] as const),
    ];
    for (const [key, history] of histories) {
      if (!history) continue;
      lengthen(history, this.calls.get(key), origin, stepMs);
      if (isNewest) this.calls.set(key, history);
    }
    if (process?.history) lengthen(process.history, this.process, origin, stepMs);
    if (!isNewest) return;
    this.process = process?.history;
    this.time = time;
    this.#origin = origin;
    this.#readAt = Date.now();
  }
}

/** Makes `fresh` begin at `origin`, with the entries of `known` from before its own start. */
function lengthen<T extends CallHistory | ProcessHistory>(
  fresh: T,
  known: T | undefined,
  origin: number,
  stepMs: number,
): void {
  const firstStep = ({ startTime }: T): number =>
    Math.round(((timeOf(startTime) ?? origin) - origin) / stepMs);
  const freshStart = firstStep(fresh);
  const knownSteps = known?.steps.map((step) => step + firstStep(known)) ?? [];
  const from = knownSteps.filter((step) => step < 0).length;
  const until = knownSteps.filter((step) => step < freshStart).length;
  const steps = [...knownSteps.slice(from, until), ...fresh.steps.map((step) => step + freshStart)];
  for (const [name, column] of Object.entries(known ?? {})) {
    if (!Array.isArray(column)) continue;
    const tail = fresh[name as keyof T] as number[];
    Object.assign(fresh, { [name]: [...column.slice(from, until), ...tail] });
  }
  fresh.steps = steps;
  fresh.startTime = timestampFromMs(Math.round(origin));
}
