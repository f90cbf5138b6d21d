import type { Runtime } from "./worker.ts";

/** One measurement of ours and of its peer, in the same run. */
export interface Result {
  ours: number;
  peer?: number;
  /** The median of the rounds' own ratios, where there are rounds. */
  ratio?: number;
}

export interface Case {
  name: string;
  unit: string;
  /** The bound on the ratio or, without a peer, on our own figure. A case for context has none. */
  target?: ["at most" | "at least" | "over", number];
  /** Set where the runtime makes no difference. */
  once?: boolean;
  measure(runtime: Runtime): Promise<Result>;
}

const warmUpRounds = 3;
const rounds = 11;

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

/** Warms up, then takes the medians of rounds that each give `[ours, peer]`. */
export async function compare(round: () => Promise<number[]>): Promise<Result> {
  const pairs: number[][] = [];
  while (pairs.length < warmUpRounds + rounds) pairs.push(await round());
  pairs.splice(0, warmUpRounds);
  return {
    ours: median(pairs.map(([ours]) => ours)),
    peer: median(pairs.map(([, peer]) => peer)),
    ratio: median(pairs.map(([ours, peer]) => ours / peer)),
  };
}
