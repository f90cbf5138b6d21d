import assert from "node:assert/strict";
import { soak } from "../../bench/soak/soak.ts";
import { needs } from "../support/tools.js";

for (const runtime of ["node", "deno"]) {
  Deno.test(
    `a short soak on ${runtime} loses and leaves nothing`,
    needs("node24", "deno-newest"),
    async () => {
      const { served, restarts } = await soak(runtime, 4000);
      assert.equal(Object.values(served).reduce((a, b) => a + b), 4000);
      assert.deepEqual([restarts, served[1] > 0, served[4] > 0], [5, true, true]);
    },
  );
}
