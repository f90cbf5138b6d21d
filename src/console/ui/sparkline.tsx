import type { VNode } from "preact";
import type { Point } from "../data/history.ts";
import { pathsOf } from "./chart-geometry.ts";

const minPoints = 6;

/** Calls and failures over time, scaled to their own peak. */
export function Sparkline({ points }: { points: Point[] }): VNode {
  const steps = Math.max(points.length, minPoints) - 1;
  const xs = points.map((_, at) => 100 - 100 * (points.length - 1 - at) / steps);
  const peak = Math.max(1, ...points.map(({ rate = 0 }) => rate));
  function line(field: "rate" | "failureRate"): string {
    const ys = points.map(({ [field]: rate }) => rate === undefined ? null : 95 - 90 * rate / peak);
    return pathsOf(xs, ys).stroke;
  }
  const hasFailures = points.some(({ failureRate }) => failureRate);
  return (
    <svg class="sparkline" viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">
      <path class="info" d={line("rate")} />
      {hasFailures && <path class="bad" d={line("failureRate")} />}
    </svg>
  );
}
