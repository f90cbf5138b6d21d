/** The cost of reading and changing the registry, and the memory that it holds. */
import { type Case, compare, type Result } from "../comparison.ts";
import { type Runtime, runtimes, startWorker } from "../worker.ts";

type Side = [kind: string, channels: number, work: string];

function cpuCase(
  name: string,
  bound: number | undefined,
  times: number,
  ours: Side,
  peer: Side,
): Case {
  return {
    name,
    unit: "µs",
    target: bound === undefined ? undefined : ["at most", bound],
    async measure(runtime): Promise<Result> {
      await using first = await startWorker(runtime, "programs/channels", 0);
      await using second = await startWorker(runtime, "programs/channels", 0);
      await first.call("open", ours[0], ours[1]);
      await second.call("open", peer[0], peer[1]);
      return await compare(() =>
        Promise.all([first.call(ours[2], times), second.call(peer[2], times)])
      );
    },
  };
}

/** The first batch pays for compiled code and tables, so the second is the one that is measured. */
async function growth(
  heap: () => Promise<number>,
  add: (count: number) => Promise<unknown>,
  count: number,
): Promise<number> {
  await add(count / 2);
  const before = await heap();
  await add(count);
  return (await heap() - before) / count;
}

async function channelBytes(runtime: Runtime, kind: string): Promise<number> {
  await using worker = await startWorker(runtime, "programs/channels");
  return await growth(
    () => worker.call("heap"),
    (count) => worker.call("open", kind, count),
    10_000,
  );
}

async function socketBytes(runtime: Runtime, start: string, ...args: unknown[]): Promise<number> {
  await using server = await startWorker(runtime, "programs/server");
  await using driver = await startWorker(runtimes[0], "programs/load");
  const port = await server.call(start, ...args);
  return await growth(() => server.call("heap"), (count) => driver.call("hold", port, count), 2000);
}

/** `gauge` is "heap" or "resident". */
async function closedBytes(runtime: Runtime, gauge: string, start: string): Promise<number> {
  await using server = await startWorker(runtime, "programs/server");
  await using driver = await startWorker(runtimes[0], "programs/load");
  const port = await server.call(start);
  const visit = (count: number) => driver.call("visit", port, count);
  // Until then the young heap is still being paged in.
  await visit(2000);
  return await growth(() => server.call(gauge), visit, 4000);
}

function channelHeap(kind: string, without: string): Case {
  return {
    name: `heap for an idle channel, ${kind}`,
    unit: "bytes",
    target: ["at most", 1],
    measure: async (runtime) => ({
      ours: await channelBytes(runtime, kind) - await channelBytes(runtime, without),
      peer: await channelBytes(runtime, "grpcJsOn") - await channelBytes(runtime, "grpcJsOff"),
    }),
  };
}

const [many, few] = [["observeTransport", 100_000], ["observeTransport", 1000]] as const;
const inMap = (size: number): Side => ["inMap", size, "replace"];

export const registryCases: Case[] = [
  cpuCase("page of 100 channels", 1, 300, ["openChannel", 100, "ourPage"], [
    "grpcJsOn",
    100,
    "grpcJsPage",
  ]),
  cpuCase("page at 100,000 entities", 1.5, 300, [...many, "ourPage"], [...few, "ourPage"]),
  ...Object.entries({ addAndRemove: "add and remove", replace: "replace a random entity" })
    .map(([work, name]) =>
      cpuCase(`${name} at 100,000 entities`, 1.5, 50_000, [...many, work], [...few, work])
    ),
  cpuCase(
    "a plain Map: replace a random entry at 100,000",
    undefined,
    50_000,
    inMap(100_000),
    inMap(1000),
  ),
  channelHeap("observeTransport", "nothing"),
  channelHeap("openChannel", "plain"),
  {
    name: "heap for an idle socket",
    unit: "bytes",
    target: ["at most", 1],
    measure: async (runtime) => ({
      ours: await socketBytes(runtime, "ours") - await socketBytes(runtime, "plain", "2"),
      peer: await socketBytes(runtime, "grpcJs", 1) - await socketBytes(runtime, "grpcJs", 0),
    }),
  },
  ...["heap", "resident"].map((gauge): Case => ({
    name: `${gauge} memory kept for a closed HTTP/2 connection`,
    unit: "bytes",
    measure: async (runtime) => ({
      ours: await closedBytes(runtime, gauge, "ours"),
      peer: await closedBytes(runtime, gauge, "plainWithoutCrash"),
    }),
  })),
];
