import type { VNode } from "preact";
import type { Point } from "../data/history.ts";

const minPoints = 6;

/** Calls and failures over time, scaled to their own peak. */
export function Sparkline({ points }: { points: Point[] }): VNode {
  const length = Math.max(points.length, minPoints);
  const peak = Math.max(1, ...points.map(({ rate = 0 }) => rate));
  const line = (field: "rate" | "failureRate"): string =>
    points.map((point, at) => {
      if (point[field] === undefined) return "";
      const pen = points[at - 1]?.[field] === undefined ? "M" : "L";
      return `${pen}${at + length - points.length} ${(17 - 16 * point[field] / peak).toFixed(1)}`;
    }).join("");
  return (
    <svg
      class="sparkline"
      viewBox={`0 0 ${length} 18`}
      preserveAspectRatio="none"
      aria-hidden="true"
    >
      <path class="info" d={line("rate")} />
      {points.some(({ failureRate }) => failureRate) && (
        <path
          class="bad"
          d={line("failureRate")}
        />
      )}
    </svg>
  );
}
