import type { Stats } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { formatCount, millis } from "../../../inspect/format.ts";
import { total } from "../../../inspect/insight.ts";
import { isFailure } from "../../data/counters.ts";
import { pulse } from "../../data/pulse.ts";

/** The calls that ended in Insight's window, which is about a minute. */
export function recentOf(stats?: Stats): { ended: number; failed: number; rate: number } {
  const window = pulse.value.insight?.value?.window;
  const ended = total(stats?.recentByCode);
  // The first calls of a young process would otherwise read as thousands a second.
  const seconds = Math.max(window ? millis(window) / 1000 : 0, 1);
  return { ended, failed: total(stats?.recentByCode, isFailure), rate: ended / seconds };
}

/** "0.05/s", "12.5/s" or "1,250/s". */
export function formatRate(rate: number): string {
  if (rate >= 100) return `${formatCount(Math.round(rate))}/s`;
  return `${Number(rate.toFixed(rate < 1 ? 2 : 1))}/s`;
}
