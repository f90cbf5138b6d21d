import { spawn } from "node:child_process";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { bundle } from "./bundle.js";
import { binary, root, tool } from "./tools.js";

/**
 * Starts a program, and kills it when disposed (`await using`). `waitFor` gives the first match in
 * all that it has printed, and `exited` gives `{ code, signal, stdout, stderr }`.
 */
export function start(command, args = [], { env, ...options } = {}) {
  const child = spawn(command, args, {
    cwd: root,
    env: { ...process.env, NO_COLOR: "1", ...env },
    ...options,
  });
  const output = { stdout: "", stderr: "" };
  const watchers = new Set();
  for (const name of ["stdout", "stderr"]) {
    child[name].setEncoding("utf8").on("data", (text) => {
      output[name] += text;
      for (const watcher of watchers) watcher();
    });
  }
  const exited = new Promise((resolve, reject) => {
    child.on("error", reject).on("close", (code, signal) => resolve({ code, signal, ...output }));
  });
  return {
    child,
    output,
    exited,
    waitFor(pattern, limitMs = 90_000) {
      return new Promise((resolve, reject) => {
        const printed = () => `${output.stdout}\n${output.stderr}`;
        const fail = (why) => {
          clearTimeout(timer);
          reject(new Error(`${command} ${why} without printing ${pattern}:\n${printed()}`));
        };
        const timer = setTimeout(() => fail("is still running"), limitMs);
        const look = () => {
          const match = pattern.exec(printed());
          if (!match) return;
          clearTimeout(timer);
          watchers.delete(look);
          resolve(match);
        };
        watchers.add(look);
        exited.then(() => fail("exited"), fail);
        look();
      });
    },
    async [Symbol.asyncDispose]() {
      child.kill("SIGKILL");
      await exited;
    },
  };
}

/** Runs a program to its end, with `options.input` as its standard input. */
export function run(command, args, { input, ...options } = {}) {
  const program = start(command, args, options);
  program.child.stdin.on("error", () => {}).end(input);
  return program.exited;
}

/** Starts one of our TypeScript programs, given by URL, on "deno", "node" or "bun". */
export async function startOn(runtime, entry, args = [], options = {}) {
  if (runtime === "deno") {
    return start(process.execPath, ["run", "-A", fileURLToPath(entry), ...args], options);
  }
  const command = runtime === "node" ? tool("node") : binary("bun");
  return start(command, [await bundle(entry), ...args], options);
}
