import fc from "fast-check";
import assert from "node:assert/strict";
import {
  addRecent,
  createRecent,
  createRecentSum,
  percentile,
  recordRecent,
} from "../../src/registry/recent.ts";

function sumAt(recent, tick) {
  const sum = createRecentSum();
  addRecent(sum, recent, tick, true);
  return sum;
}

Deno.test("a percentile is within 5% of the true one, from 10 µs to an hour", () => {
  const latency = fc.integer({ min: 0, max: 1e6 }).map((step) => 0.01 * 3.6e8 ** (step / 1e6));
  const property = fc.property(fc.array(latency, { minLength: 1, size: "medium" }), (values) => {
    const recent = createRecent();
    values.forEach((ms, at) => recordRecent(recent, Math.min(at, 5), 0, ms));
    const sorted = values.toSorted((a, b) => a - b);
    const sum = sumAt(recent, 5);
    assert.equal(sum.maxMs, sorted.at(-1));
    for (const percent of [50, 90, 99]) {
      const exact = sorted[Math.ceil(sorted.length * percent / 100) - 1];
      assert(Math.abs(percentile(sum, percent) / exact - 1) <= 0.05);
    }
  });
  fc.assert(property, { seed: 5, numRuns: 500 });
});

Deno.test("a call leaves the window after six slices, with or without later calls", () => {
  const recent = createRecent();
  recordRecent(recent, 0, 14, 900);
  recordRecent(recent, 3, 0, 1);
  const summary = (tick) => {
    const { timed, byCode, maxMs } = sumAt(recent, tick);
    return [timed, byCode[14], maxMs];
  };
  assert.deepEqual([summary(5), summary(6), summary(9)], [[2, 1, 900], [1, 0, 1], [0, 0, 0]]);
  recordRecent(recent, 12, 0, 2);
  assert.deepEqual(summary(12), [1, 0, 2]);
});
