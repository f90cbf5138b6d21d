/** Builds the npm package into dist/: one file for each entry of deno.json, and their types. */
import * as esbuild from "esbuild";
import { rmSync } from "node:fs";
import ts from "typescript";
import config from "../deno.json" with { type: "json" };

const { ".": core, "./cli": cli, ...library } = config.exports;
const common: esbuild.BuildOptions = {
  bundle: true,
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  outdir: "dist",
  logLevel: "warning",
};

rmSync("dist", { recursive: true, force: true });

// The core is one file, which loads faster than shared chunks. Its state is process-wide, so the other
// entries may have their own copy of its code. Packages stay outside: two copies of Connect don't mix.
const others = Object.entries(library).map(([name, path]) => [name.slice(2), path]);
for (const entryPoints of [{ mod: core }, Object.fromEntries(others)]) {
  await esbuild.build({
    ...common,
    entryPoints,
    chunkNames: "shared/[name]-[hash]",
    packages: "external",
  });
}

// The command line brings all that it needs, so that `npx` runs it with no optional peer.
await esbuild.build({
  ...common,
  entryPoints: { cli, bin: "src/cli/bin.ts" },
  chunkNames: "cli/[name]-[hash]",
  // Commander is CommonJS.
  banner: {
    js: 'import { createRequire as makeRequire } from "node:module";\n' +
      "const require = makeRequire(import.meta.url);",
  },
});
await esbuild.stop();

const program = ts.createProgram(Object.values(config.exports), {
  allowImportingTsExtensions: true,
  declaration: true,
  emitDeclarationOnly: true,
  module: ts.ModuleKind.NodeNext,
  noCheck: true,
  outDir: "dist/types",
  resolveJsonModule: true,
  rootDir: ".",
  strict: true,
  target: ts.ScriptTarget.ESNext,
  types: ["node"],
});
const { diagnostics } = program.emit(undefined, (path, text) => {
  Deno.mkdirSync(path.slice(0, path.lastIndexOf("/")), { recursive: true });
  Deno.writeTextFileSync(path, text.replaceAll(/("\.\.?\/[^"]+)\.ts"/g, '$1.js"'));
});
if (diagnostics.length > 0) {
  throw new Error(ts.formatDiagnostics(diagnostics, ts.createCompilerHost({})));
}
