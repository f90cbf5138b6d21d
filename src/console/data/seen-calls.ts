/** Single calls leave Insight's lists within seconds, and their pages must outlast that. */
import type { Call, Insight } from "../../../gen/connectadmin/v1/insight_pb.ts";

const maxKept = 3000;

export interface SeenCall {
  call: Call;
  /** The served call that made it. */
  parent?: Call;
  /** The time of the last answer that listed it. */
  time: number;
}

const instanceIds = new WeakMap<Call, string>();

/** The process whose ids a call holds, also where the calls of several are listed together. */
export function instanceOf(call: Call): string {
  return instanceIds.get(call) ?? "";
}

/** The calls that one process has listed lately. */
export class SeenCalls {
  readonly #byId = new Map<string, SeenCall>();

  constructor(readonly instanceId: string) {}

  get(id: string): SeenCall | undefined {
    return this.#byId.get(id);
  }

  absorb(insight: Insight, time: number): void {
    const listed = [
      insight.inFlight,
      insight.slowest,
      insight.recentFailures,
      insight.thrown.flatMap(({ lastCall, failedDependency }) => [lastCall, failedDependency]),
      insight.methods.flatMap((method) => [method, ...method.dependencies])
        .map(({ lastFailure }) => lastFailure),
      insight.stuck,
    ];
    for (const call of listed.flat()) if (call) this.#keep(call, time);
    for (const id of this.#byId.keys()) {
      if (this.#byId.size <= maxKept) break;
      this.#byId.delete(id);
    }
  }

  #keep(call: Call, time: number, parent?: Call): void {
    instanceIds.set(call, this.instanceId);
    const id = String(call.id);
    const seen = { call, time, parent: parent ?? this.#byId.get(id)?.parent };
    // A map keeps the order of insertion, so the calls that were listed longest ago come first.
    this.#byId.delete(id);
    this.#byId.set(id, seen);
    for (const child of call.children) this.#keep(child, time, call);
  }
}
