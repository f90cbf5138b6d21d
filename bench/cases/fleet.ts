/** How the command line's time and memory grow with the number of instances. */
import { type Case, compare, type Result } from "../comparison.ts";
import { type Runtime, startWorker } from "../worker.ts";

type Cost = { time: number; memory: number };

const reaches = {
  list: "in a list",
  connection: "balanced by connection",
  request: "balanced by request",
};

/** Each run has a new process, as a user's has. Its start is not timed. */
async function costOf(runtime: Runtime, count: number, args: string[]): Promise<Cost> {
  await using cli = await startWorker(runtime, "programs/cli");
  return await cli.call<Cost>("command", count, args);
}

const rounds = { warmUpRounds: 1, rounds: 3 };
/** One run gives both the time and the memory, so the two cases share their runs. */
const measured = new Map<string, Cost[][]>();

async function runRounds(runtime: Runtime, command: string, reach: string): Promise<Cost[][]> {
  await using servers = await startWorker(runtime, "programs/stand-ins");
  const many = await servers.call<string>("start", 100, reach);
  const few = await servers.call<string>("start", 10, reach);
  const pairs: Cost[][] = [];
  while (pairs.length < rounds.warmUpRounds + rounds.rounds) {
    pairs.push([
      await costOf(runtime, 100, [many, command]),
      await costOf(runtime, 10, [few, command]),
    ]);
  }
  return pairs;
}

async function growth(
  runtime: Runtime,
  command: string,
  reach: string,
  figure: keyof Cost,
): Promise<Result> {
  const key = `${command} ${reach}`;
  if (!measured.has(key)) measured.set(key, await runRounds(runtime, command, reach));
  const figures = measured.get(key)!.map((pair) => pair.map((cost) => cost[figure]));
  return compare(() => Promise.resolve(figures.shift()!), rounds);
}

export const fleetCases: Case[] = ["doctor", "top"].flatMap((command) =>
  Object.entries(reaches).flatMap(([reach, words]) =>
    (["time", "memory"] as const).map((figure): Case => ({
      name: `Fleet: ${figure} of ${command} on 100 instances against 10, ${words}`,
      unit: figure === "time" ? "ms" : "MB",
      target: ["at most", 10],
      once: true,
      measure: (runtime) => growth(runtime, command, reach, figure),
    }))
  )
);
