import assert from "node:assert/strict";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import jsr from "../../deno.json" with { type: "json" };
import { start } from "../support/program.js";
import { needs, packageDir, root, tool } from "../support/tools.js";
import {
  copyCheckout,
  copyFixture,
  installTools,
  newProject,
  npmInstall,
  pinned,
  repack,
  succeed,
} from "./projects.js";
import { startWrangler } from "./wrangler.js";

const read = (page) => readFileSync(join(root, page), "utf8");

function megabytesIn(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((each) =>
    each.isFile()
  );
  return files.reduce((sum, file) => sum + statSync(join(file.parentPath, file.name)).size, 0) /
    1e6;
}

function tsc(project, ...args) {
  const options = ["--strict", "--target", "es2022", "--types", "node", ...args];
  return succeed(tool("node"), [join(packageDir("typescript"), "bin/tsc"), ...options], project);
}

// Building is slow, so every step uses the one package that the install from git builds.
Deno.test("the package works when installed", needs("node", "node24", "npm", "git"), async (t) => {
  const scratch = Deno.makeTempDirSync();
  using _ = { [Symbol.dispose]: () => Deno.removeSync(scratch, { recursive: true }) };
  const node = tool("node");
  const checkout = await copyCheckout(join(scratch, "checkout"));
  const fromGit = newProject(join(scratch, "from-git"), "module");
  const emptyCache = { DENO_DIR: join(scratch, "deno-cache") };
  const [tools] = await Promise.all([
    installTools(join(scratch, "tools")),
    npmInstall(fromGit, [`git+file://${checkout}`], emptyCache),
  ]);

  await t.step("it installs from a git URL, and runs with no optional peer", async () => {
    const program = `import { adminRoutes, connectFetchAdapter } from "connect-admin";
      const handle = connectFetchAdapter({ routes: (router) => adminRoutes(router) });
      const headers = { "content-type": "application/json" };
      const url = "http://localhost/grpc.health.v1.Health/Check";
      console.log(await (await handle(new Request(url, { method: "POST", headers, body: "{}" }))).text());`;
    const printed = await succeed(node, ["--input-type=module", "-e", program], fromGit);
    assert.equal(printed, '{"status":"SERVING"}\n');
    assert.equal(await succeed("npx", ["connect-admin", "--version"], fromGit), `${jsr.version}\n`);
  });

  await t.step("the build and the demo fetch none of the tests' tools", async () => {
    const fetched = megabytesIn(emptyCache.DENO_DIR);
    assert(fetched > 10 && fetched < 70, `the build fetched ${fetched} MB`);
    // The demo fetches all that it imports before it reads its flags.
    const demo = start("npm", ["run", "demo", "--", "--wrong"], { cwd: checkout, env: emptyCache });
    assert.match((await demo.exited).stderr, /The demo takes --port/);
    const more = megabytesIn(emptyCache.DENO_DIR) - fetched;
    assert(more < 60, `the demo fetched ${more} MB more`);
  });

  const tarball = await repack(join(fromGit, "node_modules", "connect-admin"), scratch);
  const project = newProject(join(scratch, "from-tarball"), "module");
  const peers = ["@connectrpc/connect", "@connectrpc/connect-node", "@types/node"].map(pinned);
  await npmInstall(project, [tarball, ...peers]);

  await t.step("publint and arethetypeswrong find no fault", async () => {
    await succeed(node, [join(tools, "publint"), "--strict", tarball], scratch);
    await succeed(node, [join(tools, "attw"), "--no-definitely-typed", tarball], scratch);
  });

  await t.step(
    "from the tarball, a program passes tsc and runs, and the bin reads it",
    async () => {
      copyFixture("user-program.ts", join(project, "main.ts"));
      await tsc(project, "--module", "nodenext", "main.ts");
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
    const optional = ["@grpc/grpc-js", "@grpc/grpc-js-xds", "@opentelemetry/api"].map(pinned);
    await npmInstall(project, optional);
    const lines = Object.keys(jsr.exports)
      .map((name, at) =>
        `import * as entry${at} from "connect-admin${name.slice(1)}";
        console.log(Object.keys(entry${at}).length > 0);`
      );
    const xds = 'import { enableXds } from "connect-admin/xds"; enableXds();';
    writeFileSync(join(project, "all.ts"), [...lines, xds].join("\n"));
    await tsc(project, "--module", "nodenext", "all.ts");
    assert.equal(await succeed(node, ["all.js"], project), "true\n".repeat(lines.length));
  });

  // This project finds its packages in the node_modules of the one above it.
  const commonJs = newProject(join(project, "commonjs"), "commonjs");
  const noRequireOfModules = "--no-experimental-require-module";

  await t.step("a CommonJS TypeScript project compiles, and runs every entry", async () => {
    copyFixture("commonjs-program.ts", join(commonJs, "main.ts"));
    const node10 = ["--moduleResolution", "node10", "--ignoreDeprecations", "6.0"];
    await tsc(commonJs, "--module", "commonjs", ...node10, "--skipLibCheck", "--noEmit", "main.ts");
    await tsc(commonJs, "--module", "node16", "main.ts");
    const printed = await succeed(node, [noRequireOfModules, "main.js"], commonJs);
    assert.match(printed, /grpc-js made 1 call\nthe console is text\/html/);
    assert.match(printed, /SERVING\n+the command line exits with 0\n/);
    assert.match(printed, /the rest are a function and a function\n/);
  });

  await t.step("Jest loads it with no configuration", async () => {
    copyFixture("jest-suite.cjs", join(commonJs, "admin.test.js"));
    const args = ["--json", "--no-watchman", "--cacheDirectory", join(scratch, "jest-cache")];
    const report = JSON.parse(await succeed(node, [join(tools, "jest"), ...args], commonJs));
    assert.equal(report.numPassedTests, 6);
  });

  await t.step("the imported and the required copy share one registry", async () => {
    copyFixture("both-copies.mjs", join(project, "both.mjs"));
    for (const mounting of ["import", "require"]) {
      assert.equal(await succeed(node, ["both.mjs", mounting], project), "one registry\n");
    }
  });

  await t.step("the README's line for pnpm installs all that a server needs", async () => {
    const folder = newProject(join(scratch, "with-pnpm"), "module");
    const [line] = /^pnpm add .*/m.exec(read("README.md"));
    assert(read("docs/getting-started.md").includes(line));
    assert(line.includes(`connect-admin-${jsr.version}.tgz @bufbuild/protobuf `), line);
    const args = line.split(" ").slice(1).map((word) => word.endsWith(".tgz") ? tarball : word);
    const pnpm = join(tools, "../pnpm/bin/pnpm.mjs");
    await succeed(node, [pnpm, ...args, "--store-dir", join(scratch, "pnpm-store")], folder);
    writeFileSync(join(folder, "main.js"), readFileSync(join(project, "main.js")));
    await using program = start(node, ["main.js"], { cwd: folder });
    const [, url] = await program.waitFor(/listening at (\S+)\n/);
    const bin = join(folder, "node_modules/.bin/connect-admin");
    assert.match(await succeed(bin, [url, "health"], folder), /\bSERVING/);
  });

  await t.step("the manual's Worker runs as written under wrangler", async () => {
    const [, snippet] = /^#+ Cloudflare Workers\n.*?^```ts\n(.*?)^```/ms.exec(
      read("docs/getting-started.md"),
    );
    writeFileSync(join(project, "worker.ts"), snippet);
    writeFileSync(join(project, ".dev.vars"), "ADMIN_TOKEN=the-operators-token\n");
    await using wrangler = startWrangler(join(tools, "wrangler"), project);
    const [, url] = await wrangler.waitFor(/Ready on (http:\S+)\n/);
    const getServers = (token) =>
      fetch(`${url}/grpc.channelz.v1.Channelz/GetServers`, {
        method: "POST",
        headers: { "content-type": "application/json", authorization: `Bearer ${token}` },
        body: "{}",
      }).then((response) => response.json());
    assert.equal((await getServers("the-operators-token")).server.length, 1);
    assert.equal((await getServers("another-token")).code, "unauthenticated");
    assert.match(await (await fetch(`${url}/_admin/`)).text(), /<script/);
  });
});
