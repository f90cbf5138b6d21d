import assert from "node:assert/strict";
import v8 from "node:v8";
import { callContext } from "../../src/observe/call-context.ts";
import { blameStall, endInquiry, forgetRuns } from "../../src/observe/stall-blame.ts";
import { readClock } from "../../src/registry/clock.ts";
import { alsoOnNode } from "../support/also-on-node.js";

alsoOnNode(import.meta);

// A real overload would depend on the machine, so these tests move the library's clock by hand.
let now = performance.now();
performance.now = () => now;

/** Plays one stall, in which the clock is read after each task. Tells whether an inquiry is on. */
function stall(taskMs, cpuMs) {
  forgetRuns(readClock());
  for (const ms of taskMs) {
    now += ms;
    readClock();
  }
  blameStall(taskMs.reduce((sum, ms) => sum + ms), cpuMs);
  return callContext().isInquiring;
}

/** Whether up to three such stalls start an inquiry, long after any other. */
function startsInquiry(taskMs, cpuMs) {
  endInquiry();
  now += 100_000;
  return [1, 2, 3].some(() => stall(taskMs, cpuMs));
}

const times = (count, ...taskMs) => new Array(count).fill(taskMs).flat();

// Deno can time the callbacks of promises only where it has these hooks.
const canInquire = { ignore: !v8.promiseHooks };

Deno.test("long tasks start an inquiry, whether they work or wait", canInquire, () => {
  assert.equal(startsInquiry([800], 800), true);
  assert.equal(startsInquiry(times(40, 20), 800), true);
  assert.equal(startsInquiry(times(40, 20), 400), true);
  assert.equal(startsInquiry(times(40, 20), 4), true);
  endInquiry();
});

Deno.test(
  "an overload of short tasks starts no inquiry, even on a busy machine",
  canInquire,
  () => {
    assert.equal(startsInquiry(times(800, 1), 800), false);
    assert.equal(startsInquiry(times(50, 1, 1, 1, 1, 12), 220), false);
  },
);

Deno.test("an inquiry ends at the third stall in which it saw no long callback", canInquire, () => {
  assert.equal(startsInquiry([800], 800), true);
  assert.deepEqual([1, 2, 3].map(() => stall([800], 800)), [true, true, false]);
});
