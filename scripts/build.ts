/** Builds the npm package into dist/: each entry of deno.json with its types, as ESM and CommonJS. */
import * as esbuild from "esbuild";
import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import config from "../deno.json" with { type: "json" };
import { toCommonJs } from "./build/commonjs.ts";
import { emitDeclarations } from "./build/declarations.ts";
import { bundleEntries } from "./build/modules.ts";

function write(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  // A file that starts with "#!" is a program.
  writeFileSync(path, text, { mode: text.startsWith("#!") ? 0o755 : 0o644 });
}

rmSync("dist", { recursive: true, force: true });

for (const [path, text] of await bundleEntries(config.exports)) {
  write(join("dist", path), text);
  if (path !== "bin.js") write(join("dist/cjs", path), await toCommonJs(path, text));
}
await esbuild.stop();

// The nearest package.json tells Node and TypeScript a file's format, so one text serves both.
for (const [path, text] of emitDeclarations(Object.values(config.exports))) {
  write(join("dist/types", path), text);
  write(join("dist/cjs/types", path), text);
}
write("dist/cjs/package.json", '{ "type": "commonjs", "sideEffects": false }\n');
