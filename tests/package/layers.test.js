import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join, relative, sep } from "node:path";
import { root } from "../support/tools.js";

const src = join(root, "src");

const subfolders = (folder) =>
  readdirSync(join(src, folder)).filter((name) => !name.includes(".")).map((name) =>
    join(folder, name).replace(sep, "/")
  );

/** The three folders of src/node count as layers of their own. */
const folders = [...subfolders("").filter((name) => name !== "node"), ...subfolders("node")];

function folderOf(path) {
  const [first, second] = path.split(sep);
  return first === "node" ? `node/${second}` : first;
}

/** The packages, and the other folders of src/, that the files below a folder import. */
function importsBelow(folder, except = /$^/) {
  const files = readdirSync(join(src, folder), { recursive: true })
    .filter((name) => /\.tsx?$/.test(name) && !except.test(name.replaceAll(sep, "/")));
  const names = files.flatMap((file) => {
    const path = join(src, folder, file);
    const found = readFileSync(path, "utf8").matchAll(/^[^*\n]*(?: from |import\()"([^"]+)"/gm);
    return [...found].map(([, name]) =>
      name.startsWith(".") ? folderOf(relative(src, join(path, "..", name))) : name
    );
  });
  return [...new Set(names)].filter((name) => name !== folder).sort();
}

const foldersBelow = (...args) => importsBelow(...args).filter((n) => folders.includes(n));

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
    ["envoy", "inspect", "node/net", "notation", "protocol", "runtime"],
  );
  for (const folder of ["inspect", "console"]) {
    assert.deepEqual(importsBelow(folder).filter((name) => name.startsWith("node:")), []);
  }
});

Deno.test("the services only read the registry, and no server code imports the reading side", () => {
  assert.deepEqual(foldersBelow("services"), ["envoy", "notation", "registry", "runtime"]);
  const reading = ["inspect", "console", "cli"];
  for (const folder of folders.filter((name) => !reading.includes(name))) {
    assert.deepEqual(foldersBelow(folder).filter((name) => reading.includes(name)), [], folder);
  }
});

Deno.test("the protocol's code imports nothing of the admin interface", () => {
  assert.deepEqual(foldersBelow("protocol"), ["notation", "runtime"]);
});

Deno.test("no folder imports one that leads back to it", () => {
  const imports = new Map(folders.map((folder) => [folder, foldersBelow(folder)]));
  for (const folder of folders) {
    const reached = new Set(imports.get(folder));
    for (const each of reached) for (const next of imports.get(each)) reached.add(next);
    assert(!reached.has(folder), `${folder} reaches itself through ${[...reached].join(", ")}`);
  }
});
