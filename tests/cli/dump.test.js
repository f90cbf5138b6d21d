import fc from "fast-check";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readFileSync, statSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { startOurs } from "../support/admin-targets.js";
import { assertFails, cli, cliText, scratchFolder } from "../support/cli.js";
import { root } from "../support/tools.js";

/** Written by the first release of format 1. It must open for ever, so never write it again. */
const fixture = join(root, "tests/cli/fixtures/dump-v1.json");
const text = readFileSync(fixture, "utf8");

/** Runs a command on a file with these contents. */
async function on(contents, ...args) {
  using folder = scratchFolder();
  writeFileSync(folder.path("dump.json"), contents);
  return await cli(folder.path("dump.json"), ...args);
}

Deno.test("a dump of format 1 opens, with the findings and the ages of its own time", async () => {
  const { code, stdout } = await cli(fixture, "doctor", "--json");
  assert.equal(code, 1);
  assert.deepEqual(JSON.parse(stdout).map(({ rule }) => rule), [
    "xds-rejected",
    "connection-failing",
    "not-serving",
    "calls-failing",
    "certificate-expiry",
    "certificate-expiry",
  ]);
  assert.match((await cli(fixture, "health")).stdout, /^demo.v1.Greeter +NOT_SERVING$/m);
  assert.match(
    await cliText(fixture, "xds", "status"),
    /^main +NACKED +1 +Cluster +(just now|\d s ago)$/m,
  );
  assert.match(
    await cliText(fixture, "channelz", "channels", "-t"),
    /TRANSIENT_FAILURE +1 +0 +1 +20\d\d-\S+Z /,
  );
  assert.match(await cliText(fixture, "top"), /INTERNAL: Zoë is unknown/);
  await assertFails(cli(fixture, "health", "--watch"), 2, /does not change/);
});

Deno.test("a dump reads the same after Windows, an editor or a newer writer of format 1", async () => {
  const again = async (contents) =>
    JSON.stringify({ ...JSON.parse((await on(contents, "dump")).stdout), target: "" });
  const expected = await again(text);
  const json = JSON.parse(text);
  assert.deepEqual(JSON.parse(expected).channelz, json.channelz);
  const edited = JSON.stringify(json, null, "\t").replaceAll("\n", "\r\n");
  const forms = [
    `\ufeff${edited}`,
    `\`\`\`json\n${text}\`\`\`\n`,
    Buffer.from(`\ufeff${edited}\r\n`, "utf16le"),
    Buffer.from(edited, "utf16le"),
    Buffer.from(`\ufeff${edited}`, "utf16le").swap16(),
    JSON.stringify({ later: 1, ...json, insight: { ...json.insight, later: [] } }),
  ];
  for (const form of forms) assert.equal(await again(form), expected);
});

Deno.test("a dump that is cut off anywhere says so", async () => {
  await fc.assert(
    fc.asyncProperty(
      fc.double({ min: 0.001, max: 0.999, noNaN: true }),
      fc.constantFrom("utf8", "utf16le"),
      (share, encoding) => {
        const bytes = Buffer.from(`\ufeff${text}`, encoding);
        return assertFails(
          on(bytes.subarray(0, Math.floor(bytes.length * share)), "doctor"),
          2,
          /is cut off/,
        );
      },
    ),
    { seed: 20_261_220, numRuns: 40 },
  );
});

Deno.test("a dump with any one value replaced is read or refused, and never crashes", async () => {
  const small = { ...JSON.parse(text), csds: undefined };
  await fc.assert(
    fc.asyncProperty(fc.nat(400), fc.jsonValue({ maxDepth: 1 }), async (nth, value) => {
      const { code, stderr } = await on(
        JSON.stringify(small, (_, each) => nth-- === 0 ? value : each),
        "doctor",
      );
      if (code > 1) {
        assert.match(stderr, /is damaged|is not a connect-admin dump|newer dump format|holds no/);
      }
    }),
    { seed: 20_261_220, numRuns: 40 },
  );
});

Deno.test("a file that is newer, too large, damaged or something else says which", async () => {
  const changed = (fields) => JSON.stringify({ ...JSON.parse(text), ...fields });
  const cases = [
    [changed({ version: 3 }), /newer dump format 3, .* up to 2: upgrade/],
    [changed({ channelz: { topChannels: 1 } }), /is damaged \(topChannels is not a list\)/],
    [changed({ time: "01/02/2026" }), /RFC 3339/],
    [text.replace('"version"', "version"), /is damaged/],
    [Buffer.from(changed({}), "latin1"), /not text in UTF-8 or UTF-16/],
    [gzipSync(text), /is compressed/],
    ["", /is empty/],
    ["hello", /is not a connect-admin dump/],
    ['{"name":"x"}', /is not a connect-admin dump/],
  ];
  for (const [contents, pattern] of cases) await assertFails(on(contents, "doctor"), 2, pattern);
  using folder = scratchFolder();
  writeFileSync(folder.path("huge.json"), "");
  truncateSync(folder.path("huge.json"), 256 * 2 ** 20 + 1);
  await assertFails(cli(folder.path("huge.json"), "doctor"), 2, /over the limit of 256 MiB/);
  await assertFails(cli(folder.path(""), "doctor"), 2, /cannot read .*directory/i);
});

Deno.test("a dump is private and holds no token, and a failed one leaves the old file alone", async () => {
  using folder = scratchFolder();
  const file = folder.path("dump.json");
  await using server = await startOurs({ admin: { access: { token: "hunter2" } } });
  const link = `${server.url}/_admin/#token=hunter2`;
  const { code, stdout, stderr } = await cli(link, "dump", file);
  assert.deepEqual([code, stdout], [0, ""]);
  assert.match(stderr, /^Wrote .* with channelz, health, insight, reflection\.\n$/);
  assert.doesNotMatch(readFileSync(file, "utf8"), /hunter2/);
  assert.equal(statSync(file).mode & 0o077, 0);
  await assertFails(cli(link, "dump", folder.path("no/where.json")), 2, /cannot write/);

  const before = readFileSync(file, "utf8");
  await assertFails(cli(server.target, "dump", file), 3, /refused the channelz call/);
  assert.equal(readFileSync(file, "utf8"), before);
});
