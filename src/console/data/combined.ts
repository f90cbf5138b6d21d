/** The figures of several processes, added up. */
import type { Insight } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { mergeInsights } from "../../inspect/fleet/merge.ts";
import type { Reading } from "../../inspect/reading.ts";
import { type CountedHistory, type Counters, extend, interrupt } from "./history.ts";
import { insightCounters } from "./counters.ts";
import type { Replica } from "./replica.ts";

interface Sum {
  time: number;
  insight?: Reading<Insight>;
  history: CountedHistory;
}

/** What the page has counted of the sum, and whose sum that was. */
let counted: { ids: string; history: CountedHistory } = { ids: "", history: new Map() };

/** If only some have Insight, the sum is theirs. If none has, it is of channelz's counts. */
export function addUp(replicas: Replica[]): Sum {
  if (replicas.length === 0) return { time: 0, history: new Map() };
  const time = Math.max(...replicas.map((each) => each.time));
  const insights = replicas.flatMap(({ insight }) => insight?.value ?? []);
  const value = insights.length > 0 ? mergeInsights(insights) : undefined;
  const ids = JSON.stringify(replicas.map(({ id }) => id));
  // The counts of a process that joins would read as a burst of calls.
  const before = ids === counted.ids ? counted.history : interrupt(counted.history);
  const history = extend(before, time, value ? insightCounters(value) : channelzCounters(replicas));
  counted = { ids, history };
  return { time, history, insight: value ? { state: "ok", value } : replicas[0].insight };
}

function channelzCounters(replicas: Replica[]): Map<string, Counters> {
  return new Map(["server", "client"].map((side) => {
    const sum = (field: keyof Counters): number =>
      replicas.reduce((sum, { history }) => sum + (history.get(side)?.at(-1)?.[field] ?? 0), 0);
    return [side, { ended: sum("ended"), failed: sum("failed"), inFlight: sum("inFlight") }];
  }));
}
