import type { Runtime } from "./worker.ts";

/** One measurement of ours and of its peer, in the same run. */
export interface Result {
  ours: number;
  peer?: number;
  /** The lower and upper quartile of the rounds' ratios. */
  spread?: [number, number];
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

export interface Rounds {
  warmUpRounds?: number;
  rounds?: number;
}

/**
 * Warms up, then takes the means of rounds that each give `[ours, peer]`. A median would leave out the
 * rounds with a full garbage collection, which are part of the cost.
 */
export async function compare(
  round: () => Promise<number[]>,
  { warmUpRounds = 3, rounds = 12 }: Rounds = {},
): Promise<Result> {
  const result = { ours: 0, peer: 0 };
  const ratios: number[] = [];
  for (let turn = -warmUpRounds; turn < rounds; turn++) {
    const [ours, peer] = await round();
    if (turn < 0) continue;
    result.ours += ours / rounds;
    result.peer += peer / rounds;
    ratios.push(ours / peer);
  }
  ratios.sort((a, b) => a - b);
  return { ...result, spread: [ratios[rounds >> 2], ratios[rounds - 1 - (rounds >> 2)]] };
}
