import { createClient } from "@connectrpc/connect";
import { fromJson } from "@bufbuild/protobuf";
import { openChannel } from "connect-admin/node";
import { channelz, insight } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { startCCore, startGrpcJs, startOurs } from "../support/admin-targets.js";
import { alsoOnNode } from "../support/also-on-node.js";
import { assertFails, cli, cliJson, cliText, scratchFolder, startCli } from "../support/cli.js";
import { Echo } from "../support/echo.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { needs } from "../support/tools.js";

/** Follows the ids from the lists down to the socket of a channel with 3 good calls and 1 bad. */
async function assertGraph(target, channelTarget) {
  const { ref, subchannelRef } = await cliJson(target, "channelz", "channel", channelTarget);
  const row = new RegExp(`^ *${ref.channelId} +${channelTarget} +READY +4 +3 +1 `, "m");
  assert.match(await cliText(target, "channelz", "channels"), row);
  const channel = await cliText(target, "channelz", "channel", ref.channelId);
  assert.match(channel, /^Calls +4 started, 3 succeeded, 1 failed$/m);
  assert.match(channel, /^Subchannels\n.+\n +\d+ +127\.0\.0\.1:\d+ +READY/m);
  assert.match(channel, /^Trace\n[^]+ to READY/m);
  const { subchannelId } = subchannelRef[0];
  assert.match(await cliText(target, "channelz", "subchannel", subchannelId), /^Sockets$/m);
  const { socketRef } = await cliJson(target, "channelz", "subchannel", subchannelId);
  const socket = await cliText(target, "channelz", "socket", socketRef[0].socketId);
  assert.match(socket, /^Messages +4 sent, 3 received$/m);
  const [, client] = /^Local +(\S+)$/m.exec(socket);

  const [server, ...others] = await cliJson(target, "channelz", "servers");
  assert.deepEqual(others, []);
  assert(fromJson(channelz.ServerSchema, server).data.callsSucceeded >= 3n);
  assert.match(await cliText(target, "channelz", "servers"), /^ *\d+ .* 127\.0\.0\.1:\d+ +\d+/m);
  const detail = await cliText(target, "channelz", "server", server.ref.serverId);
  assert.match(detail, new RegExp(` ${client} +4 `));
}

Deno.test("ours: every reading command shows known traffic, live and from a dump", async () => {
  await using server = await startOurs();
  using folder = scratchFolder();
  using channel = openChannel({ baseUrl: server.url });
  const client = createClient(Echo, channel);
  for (let n = 0; n < 3; n++) await client.unary({});
  await assert.rejects(
    client.unary({ failCode: 5, text: "no \x1b]0;such\x07\n\u009b\u202ething" }),
  );
  await cliText(server.target, "dump", folder.path("dump.json"));

  for (const target of [server.target, folder.path("dump.json")]) {
    await assertGraph(target, server.url);
    assert.match(
      await cliText(target, "health"),
      /^\(overall\) +SERVING\n[^]*^test.v1.Echo +SERVING$/m,
    );
    assert.match(
      await cliText(target, "doctor"),
      /^No findings\. Checked: channelz, health, Insight\./,
    );
    const top = await cliText(target, "top");
    assert.match(top, / 25% .* 0 +4 +NOT_FOUND +test.v1.Echo\/Unary$/m);
    assert(top.includes("NOT_FOUND: no \\u001b]0;such\\u0007\\n\\u009b\\u202ething"), top);
    assert.doesNotMatch(top, /Channelz/);
    assert.match(await cliText(target, "top", "--all"), /grpc.channelz.v1.Channelz\/GetServers/);
    const json = await cliText(target, "top", "--json");
    assert.doesNotMatch(json, /[\u009b\u202e]/);
    const { recentFailures } = fromJson(insight.InsightSchema, JSON.parse(json));
    assert(recentFailures.some(({ message }) => message.endsWith("\u009b\u202ething")));
    await assertFails(cli(target, "xds", "status"), 3, /no CSDS/);
    await assertFails(
      cli(target, "channelz", "socket", "9999"),
      2,
      /has no socket 9999: take an id/,
    );
  }
  const { data } = (await cliJson(server.target, "channelz", "servers"))[0];
  assert.deepEqual(data.trace.events.filter(({ severity }) => severity !== "CT_INFO"), []);
});

Deno.test("grpc-js: every reading command shows known traffic, live and from a dump", async () => {
  await using server = await startGrpcJs();
  using folder = scratchFolder();
  using client = grpcJsClient(Echo, server.target);
  for (let n = 0; n < 3; n++) await client.call("unary");
  await assert.rejects(client.call("unary", { failCode: 5 }));
  await cliText(server.target, "dump", folder.path("dump.json"));

  for (const target of [server.target, folder.path("dump.json")]) {
    await assertGraph(target, server.target);
    assert.deepEqual(await cliJson(target, "health"), {
      statuses: { "": { status: "SERVING" }, "test.v1.Echo": { status: "SERVING" } },
    });
    const doctor = await cliText(target, "doctor");
    assert.equal(doctor, "No findings. Checked: channelz, health. Not served: Insight, CSDS.\n");
    assert.match(await cliText(target, "top"), / 0 +4 +1 +channel \d+ +READY /);
  }
  server.health.setStatus(Echo.typeName, "NOT_SERVING");
  const { code, stdout } = await cli(server.target, "health", Echo.typeName, "nope");
  assert.equal(code, 1);
  assert.equal(
    stdout,
    "SERVICE       STATUS\ntest.v1.Echo  NOT_SERVING\nnope          SERVICE_UNKNOWN\n",
  );
});

Deno.test(
  "C-core: the commands read it, and doctor follows its channel",
  needs("python3-grpcio"),
  async () => {
    await using backend = await startOurs();
    await using python = await startCCore(backend.target);
    using folder = scratchFolder();
    await python.waitFor(/channel is READY/);
    await cliText(python.target, "dump", folder.path("dump.json"));

    for (const target of [python.target, folder.path("dump.json")]) {
      assert.equal(await cliText(target, "health"), "SERVICE    STATUS\n(overall)  SERVING\n");
      assert.match(await cliText(target, "doctor"), /^No findings\./);
      assert.match(
        await cliText(target, "channelz", "channels"),
        new RegExp(`${backend.target} +READY`),
      );
      const [{ subchannelRef }] = await cliJson(target, "channelz", "channels");
      const { socketRef } = await cliJson(
        target,
        "channelz",
        "subchannel",
        subchannelRef[0].subchannelId,
      );
      const socket = await cliText(target, "channelz", "socket", socketRef[0].socketId);
      assert.match(socket, new RegExp(`^Remote +${backend.target}$`, "m"));
      const [{ ref }] = await cliJson(target, "channelz", "servers");
      assert.match(
        await cliText(target, "channelz", "server", ref.serverId),
        new RegExp(` ${python.target} `),
      );
    }

    await backend.close();
    await using stranded = await startCCore(backend.target);
    await stranded.waitFor(/channel is TRANSIENT_FAILURE/);
    const { code, stdout } = await cli(stranded.target, "doctor");
    assert.equal(code, 1);
    assert.match(
      stdout,
      new RegExp(`^ERROR  Channel \\d+ to \\S*${backend.target} cannot connect`),
    );
    await using watch = startCli([stranded.target, "health", "--watch"]);
    await watch.waitFor(/SERVING +\(overall\)/);
  },
);

Deno.test("several targets give one table, and the gravest exit code", async () => {
  await using good = await startOurs();
  await using bad = await startGrpcJs();
  const gone = await startOurs();
  await gone.close();
  bad.health.setStatus("", "NOT_SERVING");
  const two = `${good.target}, ${bad.target}`;
  const health = await cli(two, "health", "");
  assert.equal(health.code, 1);
  assert.deepEqual(health.stdout.trimEnd().split("\n").map((line) => line.split(/ +/)), [
    ["TARGET", "SERVICE", "STATUS"],
    [good.target, "(overall)", "SERVING"],
    [bad.target, "(overall)", "NOT_SERVING"],
  ]);

  const doctor = await cli(`${two},${gone.target}`, "doctor");
  assert.equal(doctor.code, 3);
  assert.match(
    doctor.stdout,
    /^INSTANCE.*\n.* OK .*\n.* ERROR +The server as a whole is not serving\.\n.* UNREACHABLE .*\n/m,
  );
  assert.match(doctor.stderr, /^connect-admin: cannot reach .* refused/);
  const json = JSON.parse((await cli(`${two},${gone.target}`, "health", "", "--json")).stdout);
  assert.deepEqual(json.map(({ health }) => health?.statuses[""].status), [
    "SERVING",
    "NOT_SERVING",
    undefined,
  ]);
  await assertFails(cli(two, "gateway"), 2, /takes one target/);
});

Deno.test("doctor reads the health of each port that it is given, also of one process", async () => {
  await using first = await startOurs();
  await using second = await startOurs();
  second.health.setStatus("", "NOT_SERVING");
  const { stdout } = await cli(`${first.target},${second.target}`, "doctor");
  assert.match(
    stdout,
    new RegExp(`not serving[^]*Only ${second.target} says so[^]*Saw 1 instance`),
  );
  const json = JSON.parse(
    (await cli(`${first.target},${second.target}`, "doctor", "--json")).stdout,
  );
  const targets = json.filter(({ rule }) => rule === "not-serving").map(({ target }) => target);
  assert.deepEqual(targets, [second.target]);
});

Deno.test("health --watch prints each change, and outlives a restart", async () => {
  await using first = await startOurs();
  await using watch = startCli([
    first.target,
    "health",
    Echo.typeName,
    "-w",
    "--json",
    "--timeout",
    "30s",
  ]);
  await watch.waitFor(/"SERVING"/);
  first.health.setStatus(Echo.typeName, "NOT_SERVING");
  await watch.waitFor(/"NOT_SERVING"/);
  await first.close();
  await watch.waitFor(/"UNREACHABLE"/);
  await using _second = await startOurs({ listen: { port: first.port } });
  await watch.waitFor(/"UNREACHABLE"[^]*"SERVING"/);
  const { code, stdout } = await watch.stop();
  const statuses = stdout.trimEnd().split("\n").map((line) => JSON.parse(line).status);
  assert.deepEqual([code, statuses], [0, ["SERVING", "NOT_SERVING", "UNREACHABLE", "SERVING"]]);
});

Deno.test("top on a terminal follows the calls, takes keys, and gives the screen back", async () => {
  await using server = await startOurs();
  using client = grpcJsClient(Echo, server.target);
  await using top = startCli([server.target, "top", "--interval", "20ms"], { tty: true, rows: 12 });
  await top.waitFor(/sort \(rate\)/);
  await client.call("cacheable");
  await top.waitFor(/ 0 +1 .*Echo\/Cacheable/);
  await using narrow = startCli([server.target, "top"], { tty: true, columns: 80 });
  await narrow.waitFor(/ACTIVE.{0,12}METHOD[^]* 0 +test.v1.Echo\/Cacheable/);
  top.type("sa");
  await top.waitFor(/sort \(errors\)[^]*InsightService\/GetInsight|and \d+ more methods/);
  await server.close();
  await top.waitFor(/Out of date, retrying: .* is unavailable/);
  top.type("q");
  const { code, stdout } = await top.exited;
  assert.equal(code, 0);
  assert(stdout.startsWith("\x1b[?1049h") && stdout.endsWith("\x1b[?25h\x1b[?1049l"));
  for (const frame of stdout.split("\x1b[H")) assert(frame.split("\n").length <= 12, frame);
});

Deno.test("colour appears on a terminal only, and not with NO_COLOR", async () => {
  await using server = await startOurs();
  const coloured = async (options) =>
    (await startCli([server.target, "health"], options).exited).stdout.includes("\x1b[32mSERVING");
  assert.equal(await coloured({ tty: true }), true);
  assert.equal(await coloured({ tty: true, env: { NO_COLOR: "1" } }), false);
  assert.equal(await coloured({}), false);
});

alsoOnNode(import.meta);
