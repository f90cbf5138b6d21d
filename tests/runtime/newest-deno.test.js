import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { scratchFolder } from "../support/cli.js";
import { run, start } from "../support/program.js";
import { needs, otherDenoFlags, tool } from "../support/tools.js";
import { frame } from "../support/transports.js";

const program = fileURLToPath(new URL("./busy-program.js", import.meta.url));

Deno.test(
  "the newest Deno lives when busy connections close",
  needs("deno-newest", "h2load"),
  async () => {
    using folder = scratchFolder();
    const body = folder.path("request");
    writeFileSync(body, frame());
    await using server = start(tool("deno-newest"), ["run", "-A", ...otherDenoFlags, program]);
    const [, ...ports] = await server.waitFor(/ports (\d+) (\d+) (\d+)/);
    for (const port of [...ports, ...ports]) {
      const { stdout } = await run(tool("h2load"), [
        ...[
          "-n",
          "1000",
          "-c",
          "4",
          "-m",
          "16",
          "-d",
          body,
          "-H",
          "content-type: application/grpc",
        ],
        `http://127.0.0.1:${port}/test.v1.Echo/Unary`,
      ]);
      assert.match(stdout, / 1000 succeeded/, server.output.stderr);
    }
    assert.equal(
      (await fetch(`http://127.0.0.1:${ports[0]}/_admin/health`, { method: "HEAD" })).status,
      200,
    );
  },
);

Deno.test(
  "the newest Deno is told once of the crash that remains in grpc-js",
  needs("deno-newest"),
  async () => {
    const code = `import { createGrpcJsTransport } from "connect-admin/grpc-js";
    for (const port of [1, 2]) createGrpcJsTransport({ target: "127.0.0.1:" + port }).close();`;
    const { stderr } = await run(tool("deno-newest"), ["eval", ...otherDenoFlags, code]);
    assert.match(stderr, /^connect-admin: Deno [\d.]+ can abort [^\n]*\n$/);
  },
);
