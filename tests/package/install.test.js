import assert from "node:assert/strict";
import { cpSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import jsr from "../../deno.json" with { type: "json" };
import { run, start } from "../support/program.js";
import { needs, packageDir, root, tool } from "../support/tools.js";

async function succeed(command, args, cwd) {
  const { code, stdout, stderr } = await run(command, args, { cwd });
  assert.equal(code, 0, `${command} ${args.join(" ")}\n${stdout}${stderr}`);
  return stdout;
}

/** A repository of the working tree as it is now, with nothing installed or built. */
async function copyCheckout(to) {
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
}

const installed = (name) =>
  `${name}@${JSON.parse(readFileSync(join(packageDir(name), "package.json"), "utf8")).version}`;

async function newProject(folder, ...packages) {
  mkdirSync(folder);
  writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
  await succeed("npm", ["install", "--prefer-offline", ...packages], folder);
  return folder;
}

Deno.test("outside the checkout", needs("node", "npm", "git"), async (t) => {
  const scratch = Deno.makeTempDirSync();
  using _ = { [Symbol.dispose]: () => Deno.removeSync(scratch, { recursive: true }) };
  const checkout = join(scratch, "checkout");
  await copyCheckout(checkout);
  const node = tool("node");

  await t.step("it installs from a git URL, and runs with no optional peer", async () => {
    const project = await newProject(join(scratch, "from-git"), `git+file://${checkout}`);
    const program = `import { adminRoutes, connectFetchAdapter } from "connect-admin";
      const handle = connectFetchAdapter({ routes: (router) => adminRoutes(router) });
      const headers = { "content-type": "application/json" };
      const url = "http://localhost/grpc.health.v1.Health/Check";
      console.log(await (await handle(new Request(url, { method: "POST", headers, body: "{}" }))).text());`;
    const printed = await succeed(node, ["--input-type=module", "-e", program], project);
    assert.equal(printed, '{"status":"SERVING"}\n');
    assert.equal(await succeed("npx", ["connect-admin", "--version"], project), `${jsr.version}\n`);
  });

  await succeed("npm", ["pack", "--pack-destination", scratch], checkout);
  const tarball = join(scratch, `connect-admin-${jsr.version}.tgz`);
  const peers = ["@connectrpc/connect", "@connectrpc/connect-node", "@types/node"].map(installed);
  const project = await newProject(join(scratch, "from-tarball"), tarball, ...peers);
  const tsc = (...args) =>
    succeed(node, [
      join(packageDir("typescript"), "bin/tsc"),
      ...["--strict", "--module", "nodenext", "--target", "es2022", "--types", "node", ...args],
    ], project);

  await t.step(
    "from the tarball, a program passes tsc and runs, and the bin reads it",
    async () => {
      cpSync(new URL("./user-program.ts", import.meta.url), join(project, "main.ts"));
      await tsc("main.ts");
      await using program = start(node, ["main.js"], { cwd: project });
      const [, url] = await program.waitFor(/listening at (\S+)\n/);
      assert.match(program.output.stdout, /run "npm install @grpc\/grpc-js @grpc\/grpc-js-xds"/);
      assert.match(program.output.stdout, /served 1, on 1 channel\nthe console is text\/html/);
      const listed = await succeed(
        "npx",
        ["connect-admin", url, "channelz", "servers", "--json"],
        project,
      );
      assert.equal(JSON.parse(listed)[0].ref.name, new URL(url).host);
    },
  );

  await t.step("with the optional peers, every entry has types and loads", async () => {
    const optional = ["@grpc/grpc-js", "@grpc/grpc-js-xds", "@opentelemetry/api"].map(installed);
    await succeed("npm", ["install", "--prefer-offline", ...optional], project);
    const lines = Object.keys(jsr.exports)
      .map((name, at) =>
        `import * as entry${at} from "connect-admin${name.slice(1)}";
        console.log(Object.keys(entry${at}).length > 0);`
      );
    const xds = 'import { enableXds } from "connect-admin/xds"; enableXds();';
    writeFileSync(join(project, "all.ts"), [...lines, xds].join("\n"));
    await tsc("all.ts");
    assert.equal(await succeed(node, ["all.js"], project), "true\n".repeat(lines.length));
  });
});
