import fc from "fast-check";
import assert from "node:assert/strict";
import process from "node:process";
import config from "../../deno.json" with { type: "json" };
import { CliError } from "../../src/cli/errors.ts";
import { parseTargets } from "../../src/cli/source/target.ts";
import { table } from "../../src/cli/terminal/table.ts";
import { render } from "../../src/cli/terminal/text.ts";
import { startOurs } from "../support/admin-targets.js";
import { assertFails, cli, cliText } from "../support/cli.js";
import { run, startOn } from "../support/program.js";
import { needs } from "../support/tools.js";

const seed = 20_261_220;

Deno.test("wrong use exits 2 with one line that says what to do", async () => {
  await using server = await startOurs();
  const { target } = server;
  const mistakes = [
    [[target], /a command must follow TARGET/],
    [["health", target], /TARGET comes first/],
    [[target, "helth"], /Did you mean health/],
    [[target, "health", "--wach"], /unknown option '--wach'/],
    [[target, "channelz", "socket"], /missing required argument 'id'/],
    [[target, "channelz", "socket", "x"], /whole number/],
    [[target, "channelz", "servers", "--max_results", "-1"], /whole number/],
    [[target, "xds", "config", "--type", "sds"], /LDS, RDS, CDS and EDS/],
    [[target, "health", "--timeout", "soon"], /such as 500ms/],
    [[target, "health", "--protocol", "soap"], /grpc, connect, grpc-web/],
    [[target, "health", "-H", "secret"], /^(?!.*secret).*name: value/],
    [[target, "health", "--token", "né"], /cannot carry/],
    [[target, "gateway", "--token", "x"], /adds no credentials/],
    [[target, "gateway", "--origin", "nonsense"], /not an origin/],
    [[target, "ui", "--port", String(server.port)], /choose another with --port/],
    [["localhost", "health"], /is no target: write host:port/],
    [["127.0.0.1:99999", "health"], /is no target/],
    [["missing.json", "doctor"], /there is no file missing.json/],
    [[",", "doctor"], /TARGET is empty/],
    [[`http://me:secret@${target}`, "health"], /^(?!.*secret).*user name or password/],
    [[target, `${server.url}/_admin/#token=secret`], /^(?!.*secret).*unknown command/],
  ];
  for (const [args, pattern] of mistakes) await assertFails(cli(...args), 2, pattern);
});

Deno.test("each command's help has examples, and needs no target", async () => {
  const commands = [
    "doctor",
    "errors",
    "health",
    "instances",
    "top",
    "channelz",
    "channelz socket",
    "xds config",
    "dump",
    "ui",
    "gateway",
  ];
  for (const command of ["", ...commands]) {
    const help = await cliText(...command.split(" ").filter(Boolean), "--help");
    assert(help.startsWith(`Usage: connect-admin TARGET ${command}`), help);
    assert.match(help, /\nExamples:\n {2}connect-admin /);
  }
  assert.equal(await cliText("--version"), `${config.version}\n`);
});

Deno.test("any target gives its parts back, and any text gives a target or a message", () => {
  const host = fc.oneof(
    fc.domain().filter((name) => !name.includes("xn--")),
    fc.ipV4(),
    fc.constantFrom("::1", "fd00::a:1"),
  );
  const parts = [
    host,
    fc.integer({ min: 1, max: 65_535 }),
    fc.constantFrom("", "http://", "https://"),
    fc.constantFrom("", "/a", "/a/b"),
    fc.string({ minLength: 1 }),
  ];
  fc.assert(
    fc.property(...parts, (host, port, scheme, prefix, token) => {
      const link = `${scheme}${host.includes(":") ? `[${host}]` : host}:${port}${prefix}/_admin/`;
      const [target] = parseTargets(`${link}#token=${encodeURIComponent(token)}`);
      assert.deepEqual({ ...target, prefixes: target.prefixes[0] }, {
        label: link,
        address: { host, port },
        tls: scheme ? scheme === "https://" : undefined,
        prefixes: prefix,
        token,
      });
    }),
    { seed },
  );
  const piece = fc.oneof(
    fc.constantFrom("http://", "unix:", ":", "[", "]", "::1", "80", ",", "#", "@", "/"),
    fc.string(),
  );
  fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      try {
        assert(parseTargets(pieces.join("")).length > 0);
      } catch (error) {
        assert(error instanceof CliError, error);
      }
    }),
    { seed, numRuns: 1000 },
  );
});

Deno.test("no text puts a control character on the terminal, and wide text keeps its column", () => {
  fc.assert(
    fc.property(fc.string({ unit: "binary" }), fc.string({ unit: "binary-ascii" }), (a, b) => {
      for (const line of table(["A", "B"], [[a, b]])) {
        assert.doesNotMatch(render(line, false), /\p{Cc}/u);
      }
    }),
    { seed },
  );
  const lines = table(["NAME", "N"], [["世界語", "1"], ["e\u0301", "2"]]).map((line) =>
    render(line, false)
  );
  assert.deepEqual(lines, ["NAME    N", "世界語  1", "e\u0301       2"]);
});

Deno.test("importing the entry does nothing, and main leaves the process running", async () => {
  const script =
    'const { main } = await import("./src/cli/mod.ts"); console.log(await main(["health"]))';
  const { code, stdout, stderr } = await run(process.execPath, ["eval", script]);
  assert.deepEqual([code, stdout], [0, "2\n"]);
  assert.match(stderr, /^connect-admin: TARGET comes first[^\n]*\n$/);
});

Deno.test("on Deno, a network target needs no --allow-read", async () => {
  await using server = await startOurs();
  const flags = ["--allow-net", "--allow-env", "--no-prompt"];
  const args = ["run", ...flags, "src/cli/mod.ts", `${server.target},${server.url}`, "doctor"];
  const { code, stdout, stderr } = await run(process.execPath, args);
  assert.deepEqual([code, stderr], [0, ""]);
  assert.match(stdout, /^No findings\./);
});

for (
  const [runtime, file, options] of [["deno", "mod.ts", {}], ["node", "bin.ts", needs("node")]]
) {
  Deno.test(
    `on ${runtime}, the program ends by itself with the exit code, and stops at SIGINT`,
    options,
    async () => {
      await using server = await startOurs();
      const entry = new URL(`../../src/cli/${file}`, import.meta.url);
      server.health.setStatus("", "NOT_SERVING");
      await using doctor = await startOn(runtime, entry, [server.target, "doctor", "--json"]);
      const { code, stdout, stderr } = await doctor.exited;
      assert.deepEqual([code, stderr, JSON.parse(stdout).map(({ rule }) => rule)], [1, "", [
        "not-serving",
      ]]);

      await using ui = await startOn(runtime, entry, [server.target, "ui"]);
      const [link] = await ui.waitFor(/http:\S+#token=\S+/);
      assert.match(await cliText(link, "channelz", "servers"), new RegExp(server.target));
      process.kill(ui.child.pid, "SIGINT");
      assert.equal((await ui.exited).code, 0);
    },
  );
}
