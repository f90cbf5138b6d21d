/** Runs the core tests in a copy of the tree, with Connect and protobuf-es at the foot of their ranges. */
import { cpSync } from "node:fs";
import config from "../deno.json" with { type: "json" };

const coreTests = ["admin", "fetch", "node", "observe", "protocol", "services"]
  .map((name) => `tests/${name}`);
const peers = /^npm:(@bufbuild\/protobuf|@connectrpc\/connect(?:-node|-web)?)@\^(.+)/;

const copy = Deno.makeTempDirSync();
for (const path of ["mod.ts", "src", "gen", "tests", "examples", "deno.lock"]) {
  cpSync(path, `${copy}/${path}`, { recursive: true });
}
const oldest = Object.values(config.imports).flatMap((specifier) => {
  const match = peers.exec(specifier);
  return match ? [{ name: match[1], version: match[2] }] : [];
});
const pins = Object.fromEntries(
  oldest.map(({ name, version }) => [name, `npm:${name}@${version}`]),
);
const imports = { ...config.imports, ...pins };
Deno.writeTextFileSync(`${copy}/deno.json`, JSON.stringify({ ...config, imports }));

/** The oldest peers are those for Node 20, so the tests are repeated on the system's Node alone. */
const env = { TEST_RUNTIMES: "node" };

async function deno(...args: string[]): Promise<void> {
  const { success } = await new Deno.Command(Deno.execPath(), { args, cwd: copy, env }).spawn()
    .status;
  if (!success) throw new Error(`deno ${args[0]} failed with the oldest peers`);
}

try {
  await deno("install", "--quiet");
  for (const { name, version } of oldest) {
    const found = JSON.parse(Deno.readTextFileSync(`${copy}/node_modules/${name}/package.json`));
    if (found.version !== version) throw new Error(`${name} is ${found.version}, not ${version}`);
    console.log(`${name} ${version}`);
  }
  await deno("test", "-A", "--parallel", ...coreTests);
} finally {
  Deno.removeSync(copy, { recursive: true });
}
