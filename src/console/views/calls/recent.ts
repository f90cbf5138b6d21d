import type { Insight, Stats } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { formatCount } from "../../../inspect/format.ts";
import { rateWindowMs, total } from "../../../inspect/insight.ts";
import { isNotOk } from "../../../inspect/status-kinds.ts";
import type { Point } from "../../data/history.ts";
import { pulse } from "../../data/pulse.ts";
import { rangeMs } from "../../data/range.ts";
import { recordedPoints } from "../../data/recorded-points.ts";

/**
 * The points for a key of the history: from what the servers recorded, or else from what the page has
 * counted since it opened. Servers record the app's calls alone.
 */
export function pointsOf(key: string, isAppOnly: boolean, spanMs = rangeMs()): Point[] {
  const { replicas, history, time } = pulse.value;
  const withInsight = replicas.filter(({ insight }) => insight?.value);
  const recorded = isAppOnly ? recordedPoints(withInsight, key, spanMs) : undefined;
  return recorded ?? history.get(key)?.filter(({ seconds }) => time - seconds * 1000 < spanMs) ??
    [];
}

/** The calls that ended in Insight's window, which is about a minute. */
export function recentOf(
  stats?: Stats,
  insight: Insight | undefined = pulse.value.insight?.value,
): { ended: number; failed: number; rate: number } {
  const ended = total(stats?.recentByCode);
  const seconds = rateWindowMs(insight) / 1000;
  return { ended, failed: total(stats?.recentByCode, isNotOk), rate: ended / seconds };
}

/** "0.05/s", "12.5/s" or "1,250/s". */
export function formatRate(rate: number): string {
  if (rate >= 100) return `${formatCount(Math.round(rate))}/s`;
  return `${Number(rate.toFixed(rate < 1 ? 2 : 1))}/s`;
}
