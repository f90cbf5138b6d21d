/** Makes users' projects outside the checkout. */
import assert from "node:assert/strict";
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { run } from "../support/program.js";
import { packageDir, root } from "../support/tools.js";

/** Runs a program that must exit with 0, and returns what it printed. */
export async function succeed(command, args, cwd, env) {
  const { code, stdout, stderr } = await run(command, args, { cwd, env });
  assert.equal(code, 0, `${command} ${args.join(" ")}\n${stdout}${stderr}`);
  return stdout;
}

/** Makes a repository of the working tree as it is now, with nothing installed or built. */
export async function copyCheckout(to) {
  const listed = await succeed("git", ["ls-files", "-z", "-co", "--exclude-standard"], root);
  for (const file of listed.split("\0")) {
    if (file && existsSync(join(root, file))) cpSync(join(root, file), join(to, file));
  }
  const identity = ["-c", "user.name=test", "-c", "user.email=test@example.com"];
  for (
    const args of [["init"], ["add", "."], [...identity, "commit", "--no-gpg-sign", "-m", "copy"]]
  ) {
    await succeed("git", args, to);
  }
  return to;
}

/** Adds to a package's name the version that the checkout has. */
export function pinned(name) {
  const { version } = JSON.parse(readFileSync(join(packageDir(name), "package.json"), "utf8"));
  return `${name}@${version}`;
}

/** Makes a folder with a package.json, whose `type` is "module" or "commonjs". */
export function newProject(folder, type) {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), JSON.stringify({ type }));
  return folder;
}

export function npmInstall(project, packages, env) {
  return succeed("npm", ["install", "--prefer-offline", ...packages], project, env);
}

/** Packs an installed package as npm does, which spares a second build. */
export async function repack(installed, scratch) {
  cpSync(installed, join(scratch, "package"), { recursive: true });
  await succeed("tar", ["-czf", "connect-admin.tgz", "package"], scratch);
  return join(scratch, "connect-admin.tgz");
}

/**
 * Installs Jest, pnpm, wrangler and the package linters, and returns the folder of their programs.
 * They are large and only these tests use them, so they have a deno.json and a lock of their own.
 */
export async function installTools(folder) {
  cpSync(new URL("./tools", import.meta.url), folder, { recursive: true });
  await succeed(Deno.execPath(), ["install", "--frozen", "--quiet"], folder);
  return join(folder, "node_modules", ".bin");
}

export function copyFixture(name, to) {
  cpSync(new URL(`./fixtures/${name}`, import.meta.url), to);
}
