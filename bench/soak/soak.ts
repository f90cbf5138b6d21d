import { createClient } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-node";
import type { ServerSnapshot } from "connect-admin";
import { type insight, InsightService } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { Agent } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { statusNames } from "../../src/notation/status-names.ts";
import { eventually } from "../../tests/support/eventually.js";
import { type Runtime, runtimes, startWorker } from "../worker.ts";
import type { Tally } from "./generator.ts";

const callsEach = 50;
const backendAgeMs = 200;
const stages = 20;
const maxGrowthBytes = 5_000_000;

export interface Report extends Tally {
  restarts: number;
  watched: number;
  warmBytes: number;
  finalBytes: number;
  /** How much the whole process grew meanwhile, native memory too. */
  residentGrowth: number;
}

const byName = (counts: Record<number, number>): Record<string, bigint> =>
  Object.fromEntries(Object.entries(counts).map(([code, n]) => [statusNames[+code], BigInt(n)]));

/** Plays about `calls` calls against a server on `runtime`, and throws if anything is left or lost. */
export async function soak(runtime: Runtime, calls: number): Promise<Report> {
  await using server = await startWorker(runtime, "soak/server");
  await using generator = await startWorker(runtimes[0], "soak/generator");
  let backend = await startWorker(runtimes[0], "programs/server");
  await using _backend = { [Symbol.asyncDispose]: () => backend[Symbol.asyncDispose]() };
  const backendPort = await backend.call("ours", 0, backendAgeMs);
  const port = await server.call("start");
  const baseline = await server.call<object>("entities");
  await server.call("dial", backendPort);

  const agent = new Agent();
  const baseUrl = `http://127.0.0.1:${port}`;
  const transport = createConnectTransport({ baseUrl, httpVersion: "1.1", nodeOptions: { agent } });
  const client = createClient(InsightService, transport);
  const stop = new AbortController();
  let watched = 0;
  const watching = (async () => {
    for await (const _ of client.watchInsight({}, stop)) watched++;
  })().catch((error) => error);

  let tally!: Tally;
  let warmBytes = 0;
  let warmResident = 0;
  let restarts = 0;
  const connections = Math.ceil(calls / callsEach / stages);
  for (let stage = 0; stage < stages; stage++) {
    const load = generator.call<Tally>("run", port, connections, callsEach);
    load.catch(() => {});
    if (stage % 4 === 1) {
      await sleep(20);
      await backend[Symbol.asyncDispose]();
      backend = await startWorker(runtimes[0], "programs/server");
      await backend.call("ours", backendPort, backendAgeMs);
      restarts++;
    }
    tally = await load;
    // By now every path has been compiled, the failing ones too.
    if (stage !== 1) continue;
    warmBytes = await server.call("heap");
    warmResident = await server.call("resident");
  }
  assert.equal(await Promise.race([watching, "open"]), "open", "the watch ended");
  stop.abort();
  await server.call("hangUp");

  await eventually(async () => {
    const state = (await client.getInsight({ appOnly: true })).insight as insight.Insight;
    assert.deepEqual(state.inFlight, []);
    assert.deepEqual({ ...state.serverTotal!.byCode }, byName(tally.served));
    assert.deepEqual({ ...state.clientTotal!.byCode }, byName(tally.relayed));
  });
  const { serverTotal } = (await client.getInsight({})).insight!;
  agent.destroy();
  await eventually(async () => {
    assert.deepEqual(await server.call("entities"), baseline);
    const counts = await server.call<ServerSnapshot>("server");
    assert.equal(BigInt(counts.callsStarted), serverTotal!.started);
    assert.equal(counts.callsStarted, counts.callsSucceeded + counts.callsFailed);
  });
  const finalBytes = await server.call("heap");
  assert(
    finalBytes - warmBytes <= maxGrowthBytes,
    `the heap grew from ${warmBytes} to ${finalBytes}`,
  );
  const residentGrowth = await server.call("resident") - warmResident;
  return { ...tally, restarts, watched, warmBytes, finalBytes, residentGrowth };
}
