import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { root } from "../support/tools.js";

const src = join(root, "src");

/** The packages, and the other folders of src/, that the files below a folder import. */
function importsBelow(folder, except = /$^/) {
  const files = readdirSync(join(src, folder), { recursive: true })
    .filter((name) => /\.tsx?$/.test(name) && !except.test(name.replaceAll(sep, "/")));
  const names = files.flatMap((file) => {
    const path = join(src, folder, file);
    const found = readFileSync(path, "utf8").matchAll(/^[^*\n]*(?: from |import\()"([^"]+)"/gm);
    return [...found].map(([, name]) =>
      name.startsWith(".") ? relative(src, join(path, "..", name)).split(sep)[0] : name
    );
  });
  return [...new Set(names)].filter((name) => name !== folder).sort();
}

const foldersBelow = (...args) => importsBelow(...args).filter((n) => readdirSync(src).includes(n));

Deno.test("the registry and the notation know no protobuf and no HTTP", () => {
  assert.deepEqual(importsBelow("registry"), ["notation"]);
  assert.deepEqual(importsBelow("notation"), []);
});

Deno.test("the reading side imports no server code, but for the two commands that listen", () => {
  assert.deepEqual(foldersBelow("runtime"), []);
  assert.deepEqual(foldersBelow("envoy"), []);
  assert.deepEqual(foldersBelow("inspect"), ["notation"]);
  assert.deepEqual(foldersBelow("console"), ["inspect", "notation"]);
  assert.deepEqual(
    foldersBelow("cli", /^(ui\/relay|commands\/gateway)\.ts$/),
    ["envoy", "inspect", "notation", "runtime"],
  );
  for (const folder of ["inspect", "console"]) {
    assert.deepEqual(importsBelow(folder).filter((name) => name.startsWith("node:")), []);
  }
});

Deno.test("the services only read the registry, and no server code imports the reading side", () => {
  assert.deepEqual(foldersBelow("services"), ["envoy", "notation", "registry", "runtime"]);
  const reading = ["inspect", "console", "cli"];
  for (const folder of readdirSync(src).filter((name) => !name.includes("."))) {
    if (reading.includes(folder)) continue;
    assert.deepEqual(foldersBelow(folder).filter((name) => reading.includes(name)), [], folder);
  }
});
