import { createClient, createRouterTransport } from "@connectrpc/connect";
import { adminRoutes } from "connect-admin";
import { ServerReflection } from "connect-admin/schemas";
import { enableXds } from "connect-admin/xds";
import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { bundle } from "../support/bundle.js";
import { run, startOn } from "../support/program.js";
import { collect, streamOf } from "../support/streams.js";
import { needs, root, tool } from "../support/tools.js";

const source = (path) => new URL(`../../${path}`, import.meta.url);

Deno.test("without enableXds there is no CSDS and no engine, and a late call says so", async () => {
  const transport = createRouterTransport((router) => adminRoutes(router, { access: "open" }));
  const ask = (kind, value) => ({ messageRequest: { case: kind, value } });
  const [list, symbol] = await collect(
    createClient(ServerReflection, transport).serverReflectionInfo(streamOf(
      ask("listServices", ""),
      ask("fileContainingSymbol", "envoy.config.cluster.v3.Cluster"),
    )),
  );
  assert(list.messageResponse.value.service.every(({ name }) => !name.startsWith("envoy.")));
  assert.equal(symbol.messageResponse.case, "errorResponse");
  assert.throws(enableXds, /after adminRoutes\(\).*call it first/);
  const loaded = Object.keys(createRequire(import.meta.url).cache);
  assert.deepEqual(loaded.filter((path) => path.includes("grpc-js")), []);
});

Deno.test("no Envoy code is bundled with the other server entries", async () => {
  for (const entry of ["mod.ts", "src/node/mod.ts", "src/grpc-js/mod.ts"]) {
    const inputs = [];
    const note = ({ path }) => void inputs.push(path);
    await bundle(source(entry), {
      plugins: [{ name: "inputs", setup: (build) => build.onLoad({ filter: /./ }, note) }],
    });
    assert(inputs.length > 1);
    assert.deepEqual(
      inputs.filter((path) => /\/(envoy|xds|csds)/.test(path.slice(root.length))),
      [],
    );
  }
});

Deno.test(
  "without the optional packages, the import works and enableXds says what to install",
  needs("node"),
  async () => {
    const app = mkdtempSync(join(tmpdir(), "no-xds-"));
    try {
      mkdirSync(join(app, "node_modules"));
      for (const scope of ["@bufbuild", "@connectrpc"]) {
        symlinkSync(join(root, "node_modules", scope), join(app, "node_modules", scope));
      }
      await bundle(source("src/xds/mod.ts"), { outfile: join(app, "xds.js") });
      writeFileSync(join(app, "package.json"), '{ "type": "module" }');
      writeFileSync(
        join(app, "main.js"),
        'import { enableXds } from "./xds.js"; try { enableXds() } catch (e) { console.log(e.message) }',
      );
      const options = { cwd: app };
      const onNode = await run(tool("node"), ["main.js"], options);
      assert.match(
        onNode.stdout,
        /run "npm install @grpc\/grpc-js @grpc\/grpc-js-xds"/,
        onNode.stderr,
      );
      const onDeno = await run(process.execPath, ["run", "-A", "main.js"], options);
      assert.match(onDeno.stdout, /run "deno add --npm @grpc\/grpc-js /, onDeno.stderr);
    } finally {
      rmSync(app, { recursive: true });
    }
  },
);

for (const runtime of ["deno", "node"]) {
  Deno.test(`the example follows a route change on ${runtime}`, needs("node"), async () => {
    await using example = await startOn(runtime, source("examples/xds/main.ts"));
    const { code, stdout, stderr } = await example.exited;
    assert.equal(code, 0, stderr);
    assert.match(stdout, /^blue greets Ada\ngreen greets Ada\n/);
    assert.match(stdout, /^Cluster green: ACKED at version 2$/m);
  });
}
