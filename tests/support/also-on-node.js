import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { bundle } from "./bundle.js";
import { run } from "./program.js";
import { needs, otherDenoFlags, tool } from "./tools.js";

/**
 * Runs the calling test file again under the system's Node and under Node 24:
 * `alsoOnNode(import.meta)`. The file may use nothing of Deno's but `Deno.test(name, options?, fn)`.
 * With `{ newestDeno: true }` it runs on the newest Deno too. TEST_RUNTIMES=node24 picks among them.
 */
export function alsoOnNode(meta, { newestDeno = false } = {}) {
  if (!("Deno" in globalThis)) return;
  const wanted = Deno.env.get("TEST_RUNTIMES")?.split(",") ?? Object.keys(titles);
  const runtimes = ["node", "node24", ...newestDeno ? ["deno-newest"] : []]
    .filter((runtime) => wanted.includes(runtime));
  let bundled;
  const inject = [fileURLToPath(new URL("./node-test.js", import.meta.url))];
  for (const runtime of runtimes) {
    Deno.test(`the same on ${titles[runtime]}`, needs(runtime), async (t) => {
      const args = runtime === "deno-newest"
        ? ["test", "-A", ...otherDenoFlags, "--no-check", "--reporter=tap", fileURLToPath(meta.url)]
        : ["--expose-gc", "--test-reporter=tap", await (bundled ??= bundle(meta.url, { inject }))];
      const options = { timeout: 240_000, env: { TEST_RUNTIMES: "" } };
      const { code, stdout, stderr } = await run(tool(runtime), args, options);
      const results = [...stdout.matchAll(/^(not )?ok \d+ - (.*)\n((?: {2}.*\n)*)/gm)];
      for (const [, failed, name, detail] of results) {
        await t.step({ name, ignore: name.includes("# SKIP"), fn: () => assert(!failed, detail) });
      }
      assert(results.length > 0, `no test ran:\n${stdout}${stderr}`);
      assert.equal(code, 0, `${stdout.slice(-2000)}${stderr}`);
    });
  }
}

const titles = { "node": "Node", "node24": "Node 24", "deno-newest": "the newest Deno" };
