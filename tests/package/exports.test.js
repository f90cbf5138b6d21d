import assert from "node:assert/strict";
import jsr from "../../deno.json" with { type: "json" };
import npm from "../../package.json" with { type: "json" };
import { run } from "../support/program.js";

/** Every one is a promise to users' programs: add to this list, and never take from it. */
const promised = {
  ".": [
    "adminRoutes",
    "connectFetchAdapter",
    "createHealth",
    "observeRouter",
    "observeTransport",
    "registerAdminService",
    "snapshot",
  ],
  "./node": ["observeServer", "openChannel", "peer", "serve"],
  "./grpc-js": ["createGrpcJsTransport", "inProcessBackend", "observeGrpcJs"],
  "./xds": ["enableXds"],
  "./gateway": ["createGateway"],
  "./otel": ["exportMetrics", "exportTraces"],
  "./schemas": [
    "Channelz",
    "ClientStatusDiscoveryService",
    "Health",
    "InsightService",
    "ServerReflection",
    "channelz",
    "configDump",
    "csds",
    "health",
    "insight",
    "reflection",
    "reflectionV1alpha",
  ],
  "./cli": ["main"],
};

/** The project's files and the packages that a module imports at run time, at any depth. */
async function importsOf(path) {
  const { stdout } = await run(Deno.execPath(), ["info", "--json", path]);
  const { modules, roots } = JSON.parse(stdout);
  const found = new Set(roots);
  for (const specifier of found) {
    const { dependencies = [] } = modules.find((each) => each.specifier === specifier) ?? {};
    for (const { code } of dependencies) if (code) found.add(code.specifier);
  }
  const base = new URL("../../", import.meta.url).href;
  return [...found].map((specifier) => specifier.replace(base, ""));
}

Deno.test("JSR and npm get the same version and entries, and agree on the peers' ranges", () => {
  assert.equal(npm.version, jsr.version);
  assert.deepEqual(Object.keys(npm.exports), Object.keys(jsr.exports));
  for (const [name, range] of Object.entries(npm.peerDependencies)) {
    assert.equal(jsr.imports[name], `npm:${name}@${range}`);
  }
  assert.equal(npm.dependencies, undefined);
});

Deno.test("each entry exports what is promised, and importing it changes nothing", async () => {
  const exported = {};
  for (const [name, path] of Object.entries(jsr.exports)) {
    exported[name] = Object.keys(await import(`../../${path}`));
  }
  assert.deepEqual(exported, promised);
  const globals = Object.getOwnPropertySymbols(globalThis).map(String);
  assert.deepEqual(globals.filter((name) => name.includes("connect-admin")), []);
});

Deno.test("each entry imports only what its users have", async () => {
  const core = /^npm:\/?@(bufbuild\/protobuf|connectrpc\/connect)@/;
  const allowed = {
    ".": /$^/,
    "./node": /^node:|connect-node/,
    "./gateway": /^node:/,
    "./otel": /@opentelemetry\/api@/,
    "./grpc-js": /^node:|@grpc\/grpc-js@/,
  };
  for (const [name, also] of Object.entries(allowed)) {
    const imports = await importsOf(jsr.exports[name]);
    const outside = imports.filter((each) => /^(npm|node):/.test(each));
    assert.deepEqual(outside.filter((each) => !core.test(each) && !also.test(each)), [], name);
    assert.deepEqual(imports.filter((each) => /envoy/.test(each)), [], name);
    assert(imports.length > 5, `the imports of ${name} were not found`);
  }
});

Deno.test("JSR would take the package", async () => {
  const args = ["publish", "--dry-run", "--allow-dirty"];
  const { code, stderr } = await run(Deno.execPath(), args);
  assert.equal(code, 0, stderr);
});
