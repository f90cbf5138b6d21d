/**
 * CPU for each call. Two servers that are measured in turn can differ by 40%, so both are loaded at
 * the same time, pinned to one core.
 */
import { type Case, compare, type Result, type Rounds } from "../comparison.ts";
import type { Load } from "../programs/load.ts";
import { type Runtime, runtimes, startWorker } from "../worker.ts";

type Start = [name: string, ...args: unknown[]];

const unary: Load = { protocol: "grpc", version: "2", method: "Unary", messages: 1, calls: 2500 };

/** Code that runs once a call is still being compiled until about 40,000 calls have been made. */
const steady: Rounds = { warmUpRounds: 16, rounds: 32 };

/** Microseconds of each server's CPU for each message. */
async function serverCpu(
  runtime: Runtime,
  ours: Start,
  peer: Start,
  load: Load,
  rounds: Rounds = steady,
): Promise<Result> {
  await using first = await startWorker(runtime, "programs/server", 0);
  await using second = await startWorker(runtime, "programs/server", 0);
  await using driver = await startWorker(runtimes[0], "programs/load", 1);
  const ports = [await first.call(...ours), await second.call(...peer)];
  const cpu = (): Promise<number[]> => Promise.all([first.call("cpu"), second.call("cpu")]);
  return await compare(async () => {
    const before = await cpu();
    await driver.call("load", ports, load);
    return (await cpu()).map((after, at) => (after - before[at]) / load.calls / load.messages);
  }, rounds);
}

function againstPlain(name: string, bound: number, change: Partial<Load>): Case {
  const load = { ...unary, ...change };
  return {
    name,
    unit: "µs",
    target: ["at most", bound],
    measure: (runtime) => serverCpu(runtime, ["ours"], ["plain", load.version], load),
  };
}

function client(kind: string): Case {
  return {
    name: `client call, ${kind}`,
    unit: "µs",
    target: ["at most", 1.05],
    async measure(runtime): Promise<Result> {
      await using backend = await startWorker(runtimes[0], "programs/server", 1);
      await using ours = await startWorker(runtime, "programs/client", 0);
      await using peer = await startWorker(runtime, "programs/client", 0);
      const port = await backend.call("bare");
      return await compare(
        () =>
          Promise.all([
            ours.call("call", kind, port, 2500),
            peer.call("call", "plain", port, 2500),
          ]),
        steady,
      );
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
      const cost = await serverCpu(runtime, ["gateway", port], [peer, port], load, {
        warmUpRounds: 8,
      });
      return { ours: 1e6 / cost.ours, peer: 1e6 / cost.peer! };
    },
  };
}

export const callCases: Case[] = [
  {
    name: "noise: plain Connect against itself",
    unit: "µs",
    measure: (runtime) => serverCpu(runtime, ["plain", "2"], ["plain", "2"], unary),
  },
  againstPlain("server unary call, gRPC", 1.03, {}),
  againstPlain("server unary call, gRPC-Web", 1.03, { protocol: "grpc-web", version: "1.1" }),
  againstPlain("server unary call, Connect", 1.03, { protocol: "connect", version: "1.1" }),
  {
    name: "grpc-js unary call, channelz on against off",
    unit: "µs",
    measure: (runtime) => serverCpu(runtime, ["grpcJs", 1], ["grpcJs", 0], unary),
  },
  againstPlain("server message sent", 1.05, { method: "ServerStream", messages: 500, calls: 48 }),
  againstPlain("server message received", 1.05, {
    method: "ClientStream",
    messages: 500,
    calls: 200,
  }),
  client("openChannel"),
  client("observeTransport"),
  gateway("a plain pipe", "pipe", ["at least", 0.8], 2500),
  gateway("@grpc-web/proxy", "grpcWebProxy", ["over", 1], 800),
];
