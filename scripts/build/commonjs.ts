import * as esbuild from "esbuild";

/**
 * Rewrites one bundled ES module as CommonJS. esbuild splits only ES modules into chunks, so going
 * file by file is what keeps the console's page and other lazy chunks lazy.
 */
export async function toCommonJs(path: string, text: string): Promise<string> {
  const { code } = await esbuild.transform(text, {
    // With this extension, a default import of a CommonJS package is its `module.exports`, as in Node.
    sourcefile: path.replace(/\.js$/, ".mjs"),
    format: "cjs",
    platform: "node",
    target: "node20",
    banner: '"use strict";',
    // Jest cannot run `import()` unless it is given a flag.
    supported: { "dynamic-import": false },
    // The URL only ever goes to `createRequire`, which takes a path too.
    define: { "import.meta.url": "__filename", "import.meta.main": "false" },
    logOverride: { "empty-import-meta": "error" },
    logLevel: "warning",
  });
  return code;
}
