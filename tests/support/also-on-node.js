import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { bundle } from "./bundle.js";
import { run } from "./program.js";
import { needs, tool } from "./tools.js";

/**
 * Runs the calling test file again under Node: `alsoOnNode(import.meta)`. The file may use nothing
 * of Deno's but `Deno.test(name, options?, fn)`.
 */
export function alsoOnNode(meta) {
  if (!("Deno" in globalThis)) return;
  Deno.test("the same on Node", needs("node"), async (t) => {
    const file = await bundle(meta.url, {
      inject: [fileURLToPath(new URL("./node-test.js", import.meta.url))],
    });
    const args = ["--expose-gc", "--test-reporter=tap", file];
    const { code, stdout, stderr } = await run(tool("node"), args, { timeout: 240_000 });
    const results = [...stdout.matchAll(/^(not )?ok \d+ - (.*)\n((?: {2}.*\n)*)/gm)];
    for (const [, failed, name, detail] of results) {
      await t.step({ name, ignore: name.includes("# SKIP"), fn: () => assert(!failed, detail) });
    }
    assert(results.length > 0, `no test ran:\n${stdout}${stderr}`);
    assert.equal(code, 0, `${stdout.slice(-2000)}${stderr}`);
  });
}
