import assert from "node:assert/strict";
import { EventEmitter } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { run } from "../../src/cli/run.ts";
import { eventually } from "./eventually.js";

/**
 * Starts the command line in this process, on streams of its own, which `tty` makes terminals.
 * `exited` gives `{ code, stdout, stderr }`, and so does `stop`, which sends it SIGINT.
 */
export function startCli(args, { env = {}, tty = false, columns = 120, rows = 30 } = {}) {
  const output = { stdout: "", stderr: "" };
  const stream = (name) =>
    Object.assign(new EventEmitter(), {
      isTTY: tty,
      columns,
      rows,
      write: (text) => output[name] += text,
    });
  const stdin = Object.assign(new EventEmitter(), {
    isTTY: tty,
    setRawMode: () => stdin,
    pause() {},
  });
  const io = Object.assign(new EventEmitter(), {
    env,
    stdin,
    stdout: stream("stdout"),
    stderr: stream("stderr"),
  });
  const exited = run(args, io).then((code) => ({ code, ...output }));
  function stop() {
    io.emit("SIGINT");
    return exited;
  }
  return {
    output,
    exited,
    stop,
    type: (keys) => stdin.emit("data", keys),
    waitFor: (pattern) =>
      eventually(() =>
        pattern.exec(output.stdout) ??
          assert.fail(`no ${pattern} in:\n${output.stdout}${output.stderr}`)
      ),
    [Symbol.asyncDispose]: stop,
  };
}

export function cli(...args) {
  return startCli(args).exited;
}

/** The output of a command that must succeed. */
export async function cliText(...args) {
  const { code, stdout, stderr } = await cli(...args);
  assert.equal(code, 0, stdout + stderr);
  return stdout;
}

export async function cliJson(...args) {
  return JSON.parse(await cliText(...args, "--json"));
}

/** Asserts the exit code, and that all the output is one line on stderr. */
export async function assertFails(result, code, pattern) {
  const { code: actual, stdout, stderr } = await result;
  assert.match(stderr, /^connect-admin: [^\n]+\n$/);
  assert.match(stderr, pattern);
  assert.deepEqual({ code: actual, stdout }, { code, stdout: "" });
}

/** A folder that is removed when disposed. `path(name)` is a file in it. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "cli-"));
  return {
    path: (name) => join(folder, name),
    [Symbol.dispose]: () => rmSync(folder, { recursive: true }),
  };
}
