import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { formatDuration, millis } from "../format.ts";
import { MethodView } from "./method-view.ts";

/** How long after it last happened a fault still counts as going on. Insight's window is this long. */
export const presentMs = 60_000;

/** What the rules that read Insight look at. Admin calls and probes are left out. */
export interface Scene {
  insight: pb.Insight;
  now: number;
  served: MethodView[];
  outgoing: MethodView[];
  /** Whether outgoing calls are tied to the served calls that made them. */
  isLinked: boolean;
  /** How far back to look for faults that have ended. It is never less than `presentMs`. */
  sinceMs: number;
  /** Such as "in the last 55 s". */
  lately: string;
}

export function sceneOf(insight: pb.Insight, now: number, sinceMs: number = 0): Scene {
  const views = insight.methods.filter(({ traffic }) => traffic === pb.Traffic.APP)
    .map((method) => new MethodView(method, insight));
  const windowMs = insight.window ? Math.ceil(millis(insight.window) / 1000) * 1000 : presentMs;
  return {
    insight,
    now,
    served: views.filter(({ isServed }) => isServed),
    outgoing: views.filter(({ isServed }) => !isServed),
    isLinked: insight.coverage?.linkedCalls === true,
    sinceMs: Math.max(sinceMs, presentMs),
    lately: `in the last ${formatDuration(windowMs)}`,
  };
}
