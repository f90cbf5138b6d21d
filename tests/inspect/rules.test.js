/** Each test diagnoses a record that is written by hand, as no test can stage its exact figures. */
import { fromJson } from "@bufbuild/protobuf";
import { insight as pb } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { ChannelSchema } from "../../gen/grpc/channelz/v1/channelz_pb.ts";
import { diagnose } from "../../src/inspect/diagnosis/diagnose.ts";
import { byId } from "../../src/inspect/graph.ts";

const time = Date.parse("2026-01-01T01:00:00Z");
const target = "stock:443";
const unary = { kind: "KIND_UNARY", traffic: "TRAFFIC_APP" };
const served = { ...unary, side: "SIDE_SERVER", name: "shop.Cart/Add" };
const outgoing = { ...unary, side: "SIDE_CLIENT", name: "shop.Stock/Take", target };

/** `insight` and each of `channels` are ProtoJSON. */
function findingsOf({ channels = [], ...insight }, options) {
  const topChannels = channels.map((channel) => fromJson(ChannelSchema, channel));
  const graph = {
    topChannels,
    channels: byId(topChannels),
    subchannels: new Map(),
    sockets: new Map(),
  };
  const value = fromJson(pb.InsightSchema, insight);
  return diagnose({ time, channelz: { value: graph }, insight: { value } }, options);
}

Deno.test("each finding about a backend says when the methods that it hurts are inferred", () => {
  const stats = { recentByCode: { UNAVAILABLE: 20 } };
  const queued = { side: outgoing.side, method: outgoing.name, target, stuck: "STUCK_QUEUED" };
  const faults = {
    "backend-failing": {},
    "connection-failing": {
      channels: [{ data: { target, state: { state: "TRANSIENT_FAILURE" } } }],
    },
    "connection-silent": { silentConnections: [{ target }] },
    "calls-queued": {
      methods: [{ ...served, stats }, { ...outgoing, stats, queued: 1 }],
      stuck: [{ ...queued, stuckFor: "2s" }],
    },
  };
  const methods = [{ ...served, stats }, { ...outgoing, stats }];
  for (const [rule, fault] of Object.entries(faults)) {
    for (const linkedCalls of [false, true]) {
      const [cause] = findingsOf({ methods, coverage: { linkedCalls }, ...fault });
      const notes = cause.evidence.filter((line) => line.includes("are inferred"));
      assert.deepEqual([cause.rule, notes.length], [rule, linkedCalls ? 0 : 1]);
    }
  }
});

Deno.test("a look back reports a spell of failures as soon as the last minute no longer does", () => {
  // For ten minutes, until 30 s ago, 15% of calls failed with UNAVAILABLE.
  const steps = Array.from({ length: 63 }, (_, at) => at);
  const column = (during, after = during) => steps.map((at) => at < 60 ? during : after);
  const history = {
    startTime: new Date(time - 630_000).toISOString(),
    step: "10s",
    steps,
    calls: column(100),
    failed: column(15, 0),
    faults: column(15, 0),
    cancelled: column(0),
    topCode: column(14, 0),
    p50Ms: column(1),
    meanMs: column(1),
    meanDependencyMs: column(0),
  };
  const endsOf = (recentByCode) =>
    findingsOf({ methods: [{ ...served, history, stats: { recentByCode } }] }, { sinceMs: 900_000 })
      .map(({ rule, endedAt }) => [rule, endedAt]);
  assert.deepEqual(endsOf({ OK: 555, UNAVAILABLE: 45 }), [["calls-failing", time - 30_000]]);
  assert.deepEqual(endsOf({ OK: 500, UNAVAILABLE: 100 }), [["calls-failing", undefined]]);
});

Deno.test("one missed deadline does not hide that nearly all callers hang up", () => {
  const column = (late, cancelled = late) => [late, ...Array(31).fill(cancelled)];
  const latest = {
    codes: column(4, 1),
    ageMs: column(0),
    durationMs: column(50, 2000),
    timeoutMs: column(50, -1),
  };
  const stats = { recentByCode: { DEADLINE_EXCEEDED: 1, CANCELLED: 31 } };
  const [{ severity, summary, evidence }] = findingsOf({ methods: [{ ...served, stats, latest }] });
  assert.equal(severity, "error");
  assert.match(summary, /^Callers of shop\.Cart\/Add hang up after 2 s,/);
  assert.match(evidence[0], /^96\.9% of its latest 32 calls/);
});
