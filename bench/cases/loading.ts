/** What it costs to ship and to start. */
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { bundle } from "../../tests/support/bundle.js";
import { run } from "../../tests/support/program.js";
import { root } from "../../tests/support/tools.js";
import { type Case, compare, type Result } from "../comparison.ts";
import { commandFor, type Runtime } from "../worker.ts";

const mounting = (options: string): string =>
  `const [{ createConnectRouter }, { adminRoutes }] =
      await Promise.all([import("@connectrpc/connect"), import("../../dist/mod.js")]);
    adminRoutes(createConnectRouter(), ${options});`;

const programs = {
  connect:
    'const { createConnectRouter } = await import("@connectrpc/connect"); createConnectRouter();',
  ours: mounting("{}"),
  ownToken: mounting('{ access: { token: "secret" } }'),
  grpcJs: `const grpc = await import("@grpc/grpc-js");
    grpc.addAdminServicesToServer(new grpc.Server());`,
};

let built: Promise<unknown> | undefined;

/** Runs a program to its end, and returns what it printed. */
async function outputOf(command: string, args: string[]): Promise<string> {
  const { code, stdout, stderr } = await run(command, args);
  if (code !== 0) throw new Error(`${command} ${args.join(" ")} failed:\n${stderr}`);
  return stdout;
}

/** Milliseconds from the first import to a mounted router, in a new process. */
async function startMs(runtime: Runtime, name: keyof typeof programs): Promise<number> {
  await (built ??= outputOf(Deno.execPath(), ["task", "build"]));
  const file = join(root, ".tmp", "bench", `${name}.mjs`);
  mkdirSync(dirname(file), { recursive: true });
  const timed = `const start = performance.now(); ${programs[name]}`;
  writeFileSync(file, `${timed}\nconsole.log(performance.now() - start);`);
  const [command, ...args] = commandFor(runtime, file);
  return Number(await outputOf(command, args));
}

function startCase(name: string, program: keyof typeof programs, target?: Case["target"]): Case {
  const measure = (runtime: Runtime): Promise<Result> =>
    compare(async () => [await startMs(runtime, program), await startMs(runtime, "connect")], {
      rounds: 40,
    });
  return { name, unit: "ms", target, measure };
}

export const loadingCases: Case[] = [
  startCase("import and mount", "ours", ["at most", 1.25]),
  startCase("import and mount, with the app's own token", "ownToken"),
  startCase("grpc-js with channelz, import and mount", "grpcJs"),
  {
    name: "mod.ts, minified and gzipped",
    unit: "KB",
    target: ["at most", 35],
    once: true,
    async measure(): Promise<Result> {
      const options = { minify: true, external: ["./console-page.ts"] };
      const file = await bundle(new URL("../../mod.ts", import.meta.url), options);
      return { ours: gzipSync(readFileSync(file)).length / 1000 };
    },
  },
];
