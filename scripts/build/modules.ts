/** Bundles the package's entries into ES modules. */
import * as esbuild from "esbuild";
import { readFileSync } from "node:fs";
import { relative } from "node:path";
import { lockedPackagesOf } from "./locked-packages.ts";

/**
 * The xDS engine has a top-level await for when Deno runs it from a URL. An npm package is always on
 * disk, and CommonJS cannot await, so the build makes that branch dead and esbuild drops it.
 */
const alwaysOnDisk: esbuild.Plugin = {
  name: "always-on-disk",
  setup: (build) =>
    build.onLoad({ filter: /[/\\]src[/\\]xds[/\\].*\.ts$/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8").replace("/^https?:/.test(import.meta.url)", "false"),
      loader: "ts",
    })),
};

/** Returns the text of each file, by its path within dist/. `entries` is deno.json's `exports`. */
export async function bundleEntries(entries: Record<string, string>): Promise<Map<string, string>> {
  const { ".": core, "./cli": cli, ...library } = entries;
  const others = Object.entries(library).map(([name, path]) => [name.slice(2), path]);

  // The core is one file, which loads faster than shared chunks. Its state is process-wide, so the
  // other entries may have their own copy of its code. Packages stay outside, because the app's
  // Connect must be ours too.
  const outside = { chunkNames: "shared/[name]-[hash]", packages: "external" } as const;
  const builds = await Promise.all([
    bundle({ ...outside, entryPoints: { mod: core } }),
    bundle({ ...outside, entryPoints: Object.fromEntries(others) }),
    // The command line brings all that it needs, so that `npx` runs it with no optional peer.
    bundle({
      entryPoints: { cli, bin: "src/cli/bin.ts" },
      chunkNames: "cli/[name]-[hash]",
      plugins: [alwaysOnDisk, await lockedPackagesOf(cli)],
      // Unminified, the bundle would quote the path of each package on the machine that built it.
      minify: true,
      // Commander is CommonJS.
      banner: {
        js: 'import { createRequire as makeRequire } from "node:module";\n' +
          "const require = makeRequire(import.meta.url);",
      },
    }),
  ]);
  return new Map(builds.flat().map(({ path, text }) => [relative("dist", path), text]));
}

async function bundle(options: esbuild.BuildOptions): Promise<esbuild.OutputFile[]> {
  const { outputFiles } = await esbuild.build({
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    target: "node20",
    outdir: "dist",
    logLevel: "warning",
    plugins: [alwaysOnDisk],
    ...options,
    write: false,
  });
  return outputFiles;
}
