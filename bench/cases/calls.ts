/**
 * CPU for each call. Two servers that are measured in turn can differ by 40%, so both are loaded at
 * the same time, pinned to one core.
 */
import { type Case, compare, type Result, type Rounds } from "../comparison.ts";
import type { Load } from "../programs/load.ts";
import { type Runtime, runtimes, startWorker, type Worker } from "../worker.ts";

type Start = [name: string, ...args: unknown[]];

const unary: Load = { protocol: "grpc", version: "2", method: "Unary", messages: 1, calls: 1500 };
const throwing: Partial<Load> = { method: "Cacheable", status: 13 };

/** Code that runs once a call is still being compiled during the first tens of thousands of calls. */
const steady: Rounds = { warmUpRounds: 14, rounds: 20 };

/** Each process has some luck of its own, so there are two a side: ours, the peer, ours, the peer. */
async function twoPairs(
  runtime: Runtime,
  name: string,
  stack: AsyncDisposableStack,
): Promise<Worker[]> {
  const workers: Worker[] = [];
  while (workers.length < 4) workers.push(stack.use(await startWorker(runtime, name, 0)));
  return workers;
}

const bySide = ([a, b, c, d]: number[]): number[] => [(a + c) / 2, (b + d) / 2];

/** Microseconds of each server's CPU for each message. */
async function serverCpu(
  runtime: Runtime,
  sides: [ours: Start, peer: Start],
  load: Load,
  rounds: Rounds = steady,
): Promise<Result> {
  await using stack = new AsyncDisposableStack();
  const servers = await twoPairs(runtime, "programs/server", stack);
  await using driver = await startWorker(runtimes[0], "programs/load", 1);
  const ports = await Promise.all(servers.map((server, at) => server.call(...sides[at % 2])));
  const cpu = (): Promise<number[]> => Promise.all(servers.map((server) => server.call("cpu")));
  // V8 decides at its first collections which objects to allocate as old, and keeps to that. A burst
  // on a cold process makes it decide wrongly at random, which moves a ratio by up to a half.
  await driver.call("load", ports, { ...load, calls: Math.ceil(load.calls / 3), isSerial: true });
  return await compare(async () => {
    const before = await cpu();
    await driver.call("load", ports, load);
    const spent = (await cpu()).map((after, at) => after - before[at]);
    return bySide(spent).map((micros) => micros / load.calls / load.messages);
  }, rounds);
}

function againstPlain(name: string, bound: number, change: Partial<Load>, rounds?: Rounds): Case {
  const load = { ...unary, ...change };
  return {
    name,
    unit: "µs",
    target: ["at most", bound],
    measure: (runtime) => serverCpu(runtime, [["ours"], ["plain", load.version]], load, rounds),
  };
}

function observed(name: string, change: Partial<Load>): Case {
  const load = { ...unary, ...change };
  return {
    name: `the app's own adapter, observed, ${name}`,
    unit: "µs",
    target: ["at most", 1.03],
    measure: (runtime) =>
      serverCpu(runtime, [["observed", load.version], ["plain", load.version]], load),
  };
}

function streamed(name: string, method: Load["method"], calls: number): Case {
  return againstPlain(name, 0.95, { method, messages: 500, calls }, {
    warmUpRounds: 6,
    rounds: 16,
  });
}

function client(kind: string, bound: number): Case {
  return {
    name: `client call, ${kind}`,
    unit: "µs",
    target: ["at most", bound],
    async measure(runtime): Promise<Result> {
      await using backend = await startWorker(runtimes[0], "programs/server", 1);
      await using stack = new AsyncDisposableStack();
      const clients = await twoPairs(runtime, "programs/client", stack);
      const port = await backend.call("bare");
      const round = (client: Worker, at: number) =>
        client.call("call", at % 2 ? "plain" : kind, port, unary.calls);
      return await compare(() => Promise.all(clients.map(round)).then(bySide), steady);
    },
  };
}

/** The load generator has no core to spare here, so a gateway's rate is taken from its CPU time. */
function gateway(name: string, peer: string, target: Case["target"], calls: number): Case {
  return {
    name: `gateway, against ${name}`,
    unit: "calls/CPU s",
    target,
    async measure(runtime): Promise<Result> {
      await using backend = await startWorker(runtimes[0], "programs/server", 1);
      const port = await backend.call("bare");
      const load: Load = { ...unary, protocol: "grpc-web", version: "1.1", calls };
      const cost = await serverCpu(runtime, [["gateway", port], [peer, port]], load, {
        warmUpRounds: 6,
        rounds: 10,
      });
      const [low, high] = cost.spread!;
      return { ours: 1e6 / cost.ours, peer: 1e6 / cost.peer!, spread: [1 / high, 1 / low] };
    },
  };
}

export const callCases: Case[] = [
  {
    name: "noise: plain Connect against itself",
    unit: "µs",
    measure: (runtime) => serverCpu(runtime, [["plain", "2"], ["plain", "2"]], unary),
  },
  againstPlain("server unary call, gRPC", 0.9, {}),
  againstPlain("server unary call, gRPC-Web", 0.95, { protocol: "grpc-web", version: "1.1" }),
  againstPlain("server unary call, Connect", 0.95, { protocol: "connect", version: "1.1" }),
  againstPlain("server call that throws", 1.1, throwing),
  {
    name: "plain Connect, a call that throws, with its stack read against unread",
    unit: "µs",
    measure: (runtime) =>
      serverCpu(runtime, [["plainReadingStack"], ["plain", "2"]], { ...unary, ...throwing }),
  },
  observed("gRPC", {}),
  observed("Connect", { protocol: "connect", version: "1.1" }),
  {
    name: "grpc-js unary call, against plain Connect",
    unit: "µs",
    measure: (runtime) => serverCpu(runtime, [["grpcJs", 1], ["plain", "2"]], unary),
  },
  {
    name: "grpc-js unary call, channelz on against off",
    unit: "µs",
    measure: (runtime) => serverCpu(runtime, [["grpcJs", 1], ["grpcJs", 0]], unary),
  },
  streamed("server message sent", "ServerStream", 32),
  streamed("server message received", "ClientStream", 100),
  client("openChannel", 1),
  client("observeTransport", 1.05),
  gateway("a plain pipe", "pipe", ["at least", 0.8], 2500),
  gateway("@grpc-web/proxy", "grpcWebProxy", ["over", 1], 800),
];
