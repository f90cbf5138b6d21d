/** The time for 4 MiB over a link with a 50 ms round trip, which flow control can multiply. */
import { type Case, compare } from "../comparison.ts";
import { type Runtime, startWorker } from "../worker.ts";

const roundTripMs = 50;

function transfer(direction: "up" | "down", through: "serve" | "the gateway"): Case {
  return {
    name: `4 MiB ${direction} a long link, through ${through}`,
    unit: "ms",
    target: ["at most", 1.5],
    async measure(runtime: Runtime) {
      await using server = await startWorker(runtime, "programs/server");
      await using gateway = await startWorker(runtime, "programs/server");
      await using link = await startWorker("node", "programs/load");
      await using driver = await startWorker("node", "programs/load");
      const far = await link.call("relay", await server.call("ours"), roundTripMs);
      // The gateway stands beside its caller, so the long link carries its HTTP/2 to the backend.
      const ours = through === "serve" ? [far, "2"] : [await gateway.call("gateway", far), "1.1"];
      return await compare(async () => [
        await driver.call("transfer", ...ours, direction),
        await driver.call("transfer", far, "1.1", direction),
      ], { warmUpRounds: 2, rounds: 8 });
    },
  };
}

export const linkCases: Case[] = [
  transfer("up", "serve"),
  transfer("down", "serve"),
  transfer("up", "the gateway"),
  transfer("down", "the gateway"),
];
