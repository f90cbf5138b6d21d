/** What the commands print for records that a test cannot wait for, or has no server for. */
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { startOurs } from "../support/admin-targets.js";
import { assertFails, cli, cliJson, cliText, scratchFolder } from "../support/cli.js";
import { root } from "../support/tools.js";

const time = "2026-12-21T10:00:00.000Z";
const head = { format: "connect-admin-dump", version: 1, time };

async function on(dump, ...args) {
  using folder = scratchFolder();
  writeFileSync(folder.path("dump.json"), JSON.stringify({ ...head, ...dump }));
  return await cli(folder.path("dump.json"), ...args);
}

/** A process whose one method failed from 10 to 9 minutes before the dump, give or take `skewMs`. */
function recovered(id, skewMs) {
  const column = (value) => Array(6).fill(value);
  const history = {
    startTime: new Date(Date.parse(time) - 600_000 + skewMs).toISOString(),
    step: "10s",
    steps: [0, 1, 2, 3, 4, 5],
    ...{ calls: column(50), failed: column(50), faults: column(50), topCode: column(14) },
    ...{ cancelled: column(0), meanDependencyMs: column(0) },
    ...{ p50Ms: column(1), p99Ms: column(1), meanMs: column(1) },
  };
  const method = { side: "SIDE_SERVER", name: "shop.Cart/Add", traffic: "TRAFFIC_APP", history };
  const coverage = { linkedCalls: true, unknownPaths: true };
  return { id, label: id, time, insight: { time, instance: { id }, coverage, methods: [method] } };
}

Deno.test("doctor --since tells when a fault began and ended, once for all that had it", async () => {
  const fleet = { version: 2, instances: [recovered("a", 0), recovered("b", 4000)] };
  const quiet = await on(fleet, "doctor", "--since", "5m");
  assert.equal(quiet.code, 0);
  assert.match(
    quiet.stdout,
    /^No findings\..*\n {2}Thrown errors are withheld: pass thrownErrors/m,
  );

  const { code, stdout } = await on(fleet, "doctor", "--since", "15m");
  assert.equal(code, 1);
  assert.match(stdout, /^ENDED .*shop\.Cart\/Add.*UNAVAILABLE\.\n {2}On all 2 instances\./);
  assert.match(
    stdout,
    /^ {2}Began 10 min ago\. Ended 8 min 56 s ago\.$[^]*^1 finding, now over\./m,
  );
});

Deno.test("errors escapes what was thrown, and says when it is withheld", async () => {
  const frame = { function: "f\x1b[2J", file: "app.js", line: 3, isApp: true };
  const chain = [{ type: "Error", message: "a\nb", stack: [frame] }, { type: "Root", code: "EIO" }];
  const insight = { time, coverage: { thrownErrors: true }, thrown: [{ id: "1", chain }] };
  const { stdout } = await on({ insight }, "errors");
  assert.match(
    stdout,
    /^Error: a\\nb\n[^]* at f\\u001b\[2J \(app\.js:3\)\n {2}Caused by Root \[EIO\]/,
  );
  await using open = await startOurs();
  assert.match(await cliText(open.target, "errors"), /\n {2}Thrown errors are withheld[^\n]*\n$/);
  assert.deepEqual(await cliJson(open.target, "errors"), []);
});

Deno.test("only our own sockets' windows are given a meaning, and grpc-java's addresses show", async () => {
  const ours = join(root, "tests/cli/fixtures/dump-v1.json");
  const { sockets } = JSON.parse(readFileSync(ours, "utf8")).channelz;
  const socket = sockets.find(({ data }) => data?.localFlowControlWindow);
  const command = ["channelz", "socket", socket.ref.socketId];
  assert.match(
    await cliText(ours, ...command),
    /^Local window +\S+ bytes that this end may send$/m,
  );

  const name = "ListenSocket{logId=3, channel=[id: 0x6a45d259, L:/127.0.0.1:21200]}";
  const local = { tcpipAddress: { ipAddress: "fwAAAQ==", port: 21201 } };
  const channelz = {
    ...{ topChannels: [], nestedChannels: [], serverSockets: {} },
    subchannels: [{ ref: { subchannelId: 4 }, data: { target: "[[[/127.0.0.1:21209]/{}]]" } }],
    servers: [{ listenSocket: [{ socketId: 903, name }, { socketId: 904, name }] }],
    sockets: [socket, { ref: { socketId: 904, name }, local }],
  };
  const printed = async (...args) => (await on({ channelz }, ...args)).stdout;
  assert.match(
    await printed(...command),
    /^Local window +\S+ bytes\n.*\nWindows +as the server names/m,
  );
  assert.match(await printed("channelz", "servers"), / 127\.0\.0\.1:21200, 127\.0\.0\.1:21201 /);
  assert.match(await printed("channelz", "subchannel", "4"), /^Target +127\.0\.0\.1:21209$/m);
});

Deno.test("a damaged dump of a fleet says what is wrong with it", async () => {
  const cases = [
    [undefined, /instances is not a list/],
    [[], /has no instances/],
    [[{ time, label: "a" }], /id is not a string/],
    [[{ ...recovered("a", 0), reflectionAs: "b" }], /reflectionAs names no earlier instance/],
  ];
  for (const [instances, pattern] of cases) {
    await assertFails(on({ version: 2, instances }, "doctor"), 2, pattern);
  }
});
