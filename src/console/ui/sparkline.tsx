import type { VNode } from "preact";
import type { Point } from "../data/history.ts";

const [minPoints, maxPoints] = [15, 60];

/** The last minute of a method's calls and failures, scaled to its own peak. */
export function Sparkline({ points = [] }: { points?: Point[] }): VNode {
  const recent = points.slice(-maxPoints);
  const length = Math.max(recent.length, minPoints);
  const peak = Math.max(1, ...recent.map(({ rate = 0 }) => rate));
  const line = (field: "rate" | "failureRate"): string =>
    recent.map((point, at) => {
      if (point[field] === undefined) return "";
      const pen = recent[at - 1]?.[field] === undefined ? "M" : "L";
      return `${pen}${at + length - recent.length} ${(17 - 16 * point[field] / peak).toFixed(1)}`;
    }).join("");
  return (
    <svg
      class="sparkline"
      viewBox={`0 0 ${length} 18`}
      preserveAspectRatio="none"
      aria-hidden="true"
    >
      <path class="info" d={line("rate")} />
      {recent.some(({ failureRate }) => failureRate) && (
        <path
          class="bad"
          d={line("failureRate")}
        />
      )}
    </svg>
  );
}
