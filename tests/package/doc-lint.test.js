import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import jsr from "../../deno.json" with { type: "json" };
import { run } from "../support/program.js";

/** Whether a file takes a type from a package, by name or through a namespace. */
function comesFromPackage(type, file) {
  const source = readFileSync(file, "utf8");
  const imports = [...source.matchAll(/^import ([^;]+) from "[^.]/gm)];
  return imports.some(([, clause]) => {
    const namespace = /\* as (\w+)/.exec(clause)?.[1];
    return namespace ? source.includes(`${namespace}.${type}`) : clause.split(/\W+/).includes(type);
  });
}

Deno.test("deno doc --lint finds no fault in our own types", async () => {
  // The schemas entry is generated, and third-party schemas are compiled without their comments.
  const entries = Object.values(jsr.exports).filter((path) => !path.includes("schemas"));
  const { code, stderr } = await run(Deno.execPath(), ["doc", "--lint", ...entries]);
  const faults = [...stderr.matchAll(/^error\[.*\n *--> (.*):\d+:\d+$/gm)];
  const total = code === 0 ? 0 : Number(/Found (\d+) documentation lint/.exec(stderr)?.[1]);
  assert.equal(faults.length, total, stderr);

  // The linter calls every type private that we do not export, even Connect's own `ConnectRouter`.
  const own = faults.filter(([text, file]) => {
    const type = /references private type '(\w+)'/.exec(text)?.[1];
    return type === undefined || !comesFromPackage(type, file);
  });
  assert.deepEqual(own.map(([text]) => text), []);
});
