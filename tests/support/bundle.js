import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { root } from "./tools.js";

/**
 * Bundles a TypeScript program, given by URL, and returns the path of the result. By default it is
 * for Node or Bun, and packages stay outside. `options` are esbuild's.
 */
export async function bundle(entry, options = {}) {
  const esbuild = await import("esbuild");
  const { imports } = JSON.parse(readFileSync(join(root, "deno.json"), "utf8"));
  const outfile = join(root, ".tmp", "bundles", `${randomUUID()}.mjs`);
  await esbuild.build({
    entryPoints: [fileURLToPath(entry)],
    absWorkingDir: root,
    outfile,
    bundle: true,
    format: "esm",
    platform: "node",
    target: "node20",
    packages: "external",
    plugins: [{
      name: "own-entries",
      setup: (build) =>
        build.onResolve({ filter: /^connect-admin(\/|$)/ }, ({ path }) => ({
          path: join(root, imports[path]),
        })),
    }],
    logLevel: "error",
    ...options,
  });
  return outfile;
}

/** Bundles a program with its packages, for Chromium or workerd. */
export function bundleForWeb(entry, options = {}) {
  return bundle(entry, { platform: "browser", target: "es2022", packages: "bundle", ...options });
}
