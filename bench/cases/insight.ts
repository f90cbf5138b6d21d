/** The cost of keeping an hour of history, and of reading it. */
import { type Case, compare, type Result } from "../comparison.ts";
import { type Runtime, startWorker, type Worker } from "../worker.ts";

async function filled(runtime: Runtime, methodCount: number): Promise<Worker> {
  const worker = await startWorker(runtime, "programs/insight");
  await worker.call("fill", methodCount);
  return worker;
}

/** The longest slice of each of the first 20 reads. `rank` picks one, from the shortest up. */
function longestSlice(which: string, rank: number): Case {
  return {
    name: `Insight read with history, longest slice at 1,000 methods, ${which} of 20 reads`,
    unit: "ms",
    target: ["at most", 20],
    async measure(runtime): Promise<Result> {
      await using worker = await filled(runtime, 1000);
      const longest: number[] = [];
      while (longest.length < 20) longest.push((await worker.call<number[]>("read"))[1]);
      return { ours: longest.sort((a, b) => a - b)[rank] };
    },
  };
}

export const insightCases: Case[] = [
  {
    name: "Insight read with history, at 1,000 methods against 100",
    unit: "ms",
    target: ["at most", 10],
    async measure(runtime) {
      await using many = await filled(runtime, 1000);
      await using few = await filled(runtime, 100);
      const totalMs = async (worker: Worker) => (await worker.call<number[]>("read"))[0];
      return await compare(async () => [await totalMs(many), await totalMs(few)]);
    },
  },
  longestSlice("the median", 10),
  longestSlice("the worst", 19),
  {
    name: "Insight heap with an hour of history, 100 busy methods",
    unit: "MB",
    target: ["at most", 5],
    async measure(runtime) {
      await using worker = await startWorker(runtime, "programs/insight");
      const before = await worker.call("heap");
      await worker.call("fill", 100);
      return { ours: (await worker.call("heap") - before) / 1e6 };
    },
  },
];
