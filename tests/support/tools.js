/** Finds the programs that tests drive. A missing system package skips a test, except in CI. */
import { spawnSync } from "node:child_process";
import { existsSync, realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

/** The checkout. Test bundles for Node are written two folders deep too, so this holds there. */
export const root = fileURLToPath(new URL("../../", import.meta.url));

function onPath(...names) {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).filter(existsSync);
}

function succeeds(program, ...args) {
  return spawnSync(program, args, { stdio: "ignore" }).status === 0;
}

/** The program in a runtime's npm package, which prints its own path when given `args`. */
function fetchedRuntime(spec, ...command) {
  const args = ["-y", "--prefer-offline", "-p", spec, "--", ...command];
  return spawnSync("npx", args, { encoding: "utf8", cwd: tmpdir() }).stdout?.trim() || undefined;
}

const finders = {
  // Deno answers to "node" where there is none.
  node: () =>
    onPath("node").find((path) => succeeds(path, "-e", "process.exit(+!!globalThis.Deno)")),
  npm: () => onPath("npm")[0],
  curl: () => onPath("curl")[0],
  git: () => onPath("git")[0],
  chromium: () =>
    process.env.CHROMIUM ?? onPath("chromium", "chromium-browser", "google-chrome")[0],
  taskset: () => onPath("taskset")[0],
  nginx: () => onPath("nginx")[0] ?? ["/usr/sbin/nginx"].find(existsSync),
  h2load: () => onPath("h2load")[0],
  promtool: () => onPath("promtool")[0],
  node24: () => fetchedRuntime("node@24", "node", "-p", "process.execPath"),
  "deno-newest": () => fetchedRuntime("deno@2.9.6", "deno", "eval", "console.log(Deno.execPath())"),
  prometheus: () => onPath("prometheus")[0],
  "python3-grpcio": () =>
    onPath("python3").find((path) => succeeds(path, "-c", "import grpc, google.protobuf")),
};
const found = new Map();

/** The path of a system program, or undefined. For "python3-grpcio", a Python that has it. */
export function tool(name) {
  if (!found.has(name)) found.set(name, finders[name]());
  return found.get(name);
}

/** Without these, another version of Deno would install the checkout's packages over again. */
export const otherDenoFlags = ["--no-lock", "--node-modules-dir=manual"];

/** Options for `Deno.test(name, needs("chromium"), fn)`. */
export function needs(...names) {
  const missing = names.filter((name) => !tool(name));
  if (missing.length === 0) return {};
  if (process.env.CI) throw new Error(`CI requires ${missing.join(" and ")}`);
  console.error(`skipping a test: ${missing.join(" and ")} not installed`);
  return { ignore: true };
}

/** The folder of a dev dependency. */
export function packageDir(name) {
  return realpathSync(join(root, "node_modules", name));
}

const { platform, arch } = process;
const binaries = {
  buf: [
    "@bufbuild/buf",
    `@bufbuild/buf-${platform}-${
      arch.replace("arm64", platform === "linux" ? "aarch64" : "arm64")
    }`,
  ],
  bun: ["bun", `@oven/bun-${platform}-${arch.replace("arm64", "aarch64")}`],
  workerd: ["workerd", `@cloudflare/workerd-${platform}-${arch.replace("x64", "64")}`],
};

/** The native program in the npm package of buf, bun or workerd, whose install scripts don't run. */
export function binary(name) {
  const [wrapper, native] = binaries[name];
  const require = createRequire(join(packageDir(wrapper), "package.json"));
  return join(dirname(require.resolve(`${native}/package.json`)), "bin", name);
}
