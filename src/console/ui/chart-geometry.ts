/** The ticks and the SVG paths of a chart, in a box that is 100 wide and 100 high. */

const maxTicks = 4;
/** In seconds. Each divides a quarter of an hour or is one, so it is round in every time zone. */
const timeSteps = [10, 30, 60, 180, 300, 900];

/** Round values from 0 up to `top`. */
export function valueTicks(top: number): number[] {
  const magnitude = 10 ** Math.floor(Math.log10(top / maxTicks));
  const step = [1, 2, 5, 10].map((factor) => factor * magnitude)
    .find((each) => top / each <= maxTicks) ?? top;
  return Array.from({ length: Math.floor(top / step) + 1 }, (_, at) => at * step);
}

/** Round times, in seconds. None is so near the right edge that its label would be cut off. */
export function timeTicks(from: number, until: number): { times: number[]; step: number } {
  const span = until - from;
  const step = timeSteps.find((each) => span / each <= maxTicks) ?? timeSteps.at(-1)!;
  const first = Math.ceil(from / step);
  const count = Math.floor((until - span / 12) / step) - first + 1;
  return { step, times: Array.from({ length: count }, (_, at) => (first + at) * step) };
}

/** A line through the points, and the area below it. A `y` of null leaves a gap in both. */
export function pathsOf(xs: number[], ys: (number | null)[]): { stroke: string; area: string } {
  let [stroke, area] = ["", ""];
  ys.forEach((y, at) => {
    if (y === null) return;
    const x = xs[at].toFixed(2);
    const point = `${x} ${y.toFixed(1)}`;
    if (typeof ys[at - 1] !== "number") {
      stroke += `M${point}`;
      area += `M${x} 100`;
    }
    // A point with a gap on both sides gets a line of no length, which round caps draw as a dot.
    stroke += `L${point}`;
    area += `L${point}`;
    if (typeof ys[at + 1] !== "number") area += "V100Z";
  });
  return { stroke, area };
}
