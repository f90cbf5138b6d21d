import { create } from "@bufbuild/protobuf";
import { durationFromMs } from "@bufbuild/protobuf/wkt";
import { insight as pb } from "connect-admin/schemas";
import fc from "fast-check";
import assert from "node:assert/strict";
import { foldFindings } from "../../src/inspect/fleet/fold.ts";
import { mergeInsights } from "../../src/inspect/fleet/merge.ts";
import { millis } from "../../src/inspect/format.ts";
import { bucketOf } from "../../src/notation/latency-buckets.ts";
import { insightOf } from "../cli/stand-ins.js";

const seed = 20_261_221;

function finding(key, more = {}) {
  const link = { kind: "target" };
  return { rule: "not-serving", key, severity: "error", summary: key, evidence: [], link, ...more };
}

/** Each argument gives the findings and the figures of one process, whose id is its place. */
function fold(...processes) {
  return foldFindings(processes.map(({ findings = [], ...figures }, at) => {
    const id = `${at}`;
    return { id, label: `replica ${id}`, findings, insight: insightOf({ id, ...figures }) };
  }));
}

const outline = (findings) => findings.map(({ key, instanceIds }) => `${key}: ${instanceIds}`);

Deno.test("merged percentiles are within 5% of those of all the calls together", () => {
  const durations = fc.array(fc.integer({ min: 1, max: 60_000 }), { minLength: 1 });
  const timed = (all) => {
    const max = durationFromMs(Math.max(...all));
    const recentLatency = { max, buckets: all.map(bucketOf), bucketCounts: all.map(() => 1) };
    return create(pb.InsightSchema, { serverTotal: { recentLatency } });
  };
  fc.assert(
    fc.property(fc.array(durations, { minLength: 2 }), (processes) => {
      const { recentLatency } = mergeInsights(processes.map(timed)).serverTotal;
      const sorted = processes.flat().sort((a, b) => a - b);
      for (const percent of [50, 90, 99]) {
        const exact = sorted[Math.ceil(sorted.length * percent / 100) - 1];
        assert(Math.abs(millis(recentLatency[`p${percent}`]) / exact - 1) <= 0.05);
      }
    }),
    { seed },
  );
});

Deno.test("with a process that sends no histogram, counts add up and percentiles are absent", () => {
  const [{ stats }] =
    mergeInsights([insightOf({ id: "a", ms: 9 }), insightOf({ failed: 3 })]).methods;
  assert.deepEqual(stats.recentByCode, { OK: 200n, INTERNAL: 3n });
  assert.deepEqual([stats.recentLatency.p99, millis(stats.recentLatency.max)], [undefined, 9]);
});

Deno.test("what one process alone has comes before a graver fault that all share", () => {
  const shared = [finding("backend"), finding("calls", { causedBy: "backend" })];
  const own = finding("heap", { severity: "warning" });
  const folded = fold({ findings: shared }, { findings: [...shared, own] }, { findings: shared });
  assert.deepEqual(outline(folded), ["heap: 1", "backend: 0,1,2", "calls: 0,1,2"]);
});

Deno.test("a process that differs only in its figures comes first", () => {
  const findings = [finding("calls")];
  const [first, second] = fold(
    { findings, failed: 15 },
    { findings, failed: 400 },
    { findings, failed: 12 },
  );
  assert.match(first.summary, /^replica 1 fails 80% of calls .* others fail 11\.9%\.$/);
  assert.deepEqual(second.instanceIds, ["0", "1", "2"]);
  assert.match(fold({}, {}, { ms: 300 })[0].summary, /^replica 2 takes .* others take/);
});

Deno.test("a figure goes to the fault that names its method, and is no finding of its own", () => {
  const stall = finding("stall", { link: { kind: "process" } });
  const bug = finding("bug", { evidence: ["It hurts shop.Cart/Add."] });
  const folded = fold({}, { findings: [stall, bug], failed: 50 });
  assert.deepEqual(folded.map(({ evidence }) => evidence.length), [0, 2]);
  assert.equal(bug.evidence.length, 1);
});

Deno.test("chance, an idle process and one that fails fast make no other process stand out", () => {
  const random = fc.sample(fc.noBias(fc.nat(99)), { seed, numRuns: 100 * 60 });
  const alike = Array.from({ length: 100 }, (_, at) => {
    const failed = random.slice(60 * at, 60 * at + 60).filter((draw) => draw < 5).length;
    return { ok: 60 - failed, failed, ms: 2 + at % 9 };
  });
  assert.deepEqual(fold(...alike), []);
  assert.deepEqual(fold({ ms: 200 }, { ok: 0 }), []);
  const folded = fold({ ms: 200 }, { ok: 0, failed: 100, ms: 1 });
  assert.deepEqual(outline(folded), ["instance-differs failures 1: 1"]);
});

Deno.test("keys stay unique, and faults that ended at different times stay apart", () => {
  const spell = (startedAt) =>
    finding(`slow at ${startedAt}`, { startedAt, endedAt: startedAt + 30_000 });
  const folded = fold(
    { findings: [finding("backend"), finding("calls", { causedBy: "backend" }), spell(0)] },
    { findings: [finding("calls"), spell(3000), spell(900_000)] },
  );
  assert.deepEqual(outline(folded), [
    "backend: 0",
    "calls: 0",
    "calls #2: 1",
    "slow at 900000: 1",
    "slow at 0: 0,1",
  ]);
});
