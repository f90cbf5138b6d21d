/** Turns the counters that the target reports into the points of the charts. */

/** Five minutes, at a point a second. */
const maxPoints = 300;
/** A rate is taken over about this long, as a single second's is mostly noise. */
const rateSpanSeconds = 5;

/** What a side or a method has counted so far. Latencies are in milliseconds. */
export interface Counters {
  ended: number;
  failed: number;
  inFlight: number;
  p50?: number;
  p90?: number;
  p99?: number;
}

/** One with a time alone is a gap in the lines. */
export interface Point extends Partial<Counters> {
  seconds: number;
  rate?: number;
  failureRate?: number;
}

export type CountedHistory = ReadonlyMap<string, Point[]>;

/** The history with one more point for each key of `counters`, and without any other key. */
export function extend(
  history: CountedHistory,
  time: number,
  counters: Map<string, Counters>,
): CountedHistory {
  return new Map(
    [...counters].map(([key, each]) => {
      return [key, withPoint(history.get(key) ?? [], time / 1000, each)];
    }),
  );
}

/** Ends every line, so that none is drawn across a time that was not seen. */
export function interrupt(history: CountedHistory): CountedHistory {
  return new Map(
    [...history].map(([key, points]) => {
      const { seconds, ended } = points.at(-1)!;
      return [key, ended === undefined ? points : [...points, { seconds: seconds + 0.001 }]];
    }),
  );
}

function withPoint(points: Point[], seconds: number, now: Counters): Point[] {
  // A dump file's clock stands still, and the first state of a watch follows the read before it.
  if (Math.abs(seconds - (points.at(-1)?.seconds ?? 0)) < 0.5) return points;
  const kept = points.filter((point) => point.seconds < seconds).slice(1 - maxPoints);
  let from: Point | undefined;
  for (const point of kept.toReversed()) {
    // Counts fall when a server or a channel goes away.
    if (point.ended === undefined || point.ended > now.ended || point.failed! > now.failed) break;
    from = point;
    if (seconds - point.seconds > rateSpanSeconds - 0.5) break;
  }
  const rates = from && {
    rate: (now.ended - from.ended!) / (seconds - from.seconds),
    failureRate: (now.failed - from.failed!) / (seconds - from.seconds),
  };
  return [...kept, { seconds, ...now, ...rates }];
}
