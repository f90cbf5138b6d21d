import type { Plugin } from "esbuild";
import { isBuiltin } from "node:module";
import { fileURLToPath } from "node:url";

/**
 * Fetches only the packages that a module imports, and returns a plugin that finds them where Deno
 * does. So a build takes the versions in deno.lock, and needs no node_modules and no test tools.
 */
export async function lockedPackagesOf(entry: string): Promise<Plugin> {
  // With a node_modules folder, lazy caching would remove every other package from it.
  const args = ["cache", "-q", "--node-modules-dir=none", "--unstable-npm-lazy-caching", entry];
  const { success } = await new Deno.Command(Deno.execPath(), { args }).spawn().status;
  if (!success) throw new Error(`could not fetch the packages that ${entry} imports`);
  return {
    name: "locked-packages",
    setup: (build) =>
      build.onResolve({ filter: /^@?[a-z][\w-]*(\/|$)/ }, ({ path, kind }) => {
        if (kind === "entry-point" || isBuiltin(path)) return undefined;
        // Going through esbuild again lets it read the package's `sideEffects`.
        return build.resolve(fileURLToPath(import.meta.resolve(path)), { kind, resolveDir: "." });
      }),
  };
}
