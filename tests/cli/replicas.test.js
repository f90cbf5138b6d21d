/** Real processes, three with one bad, behind real balancers. */
import { InsightService } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { instanceHeader } from "../../src/notation/instance-header.ts";
import { bundle } from "../support/bundle.js";
import { assertFails, cli, cliJson, cliText, scratchFolder, startCli } from "../support/cli.js";
import { Echo } from "../support/echo.js";
import { startNginx } from "../support/nginx.js";
import { start } from "../support/program.js";
import { needs, tool } from "../support/tools.js";
import { postJson, transportFor } from "../support/transports.js";

const auth = ["--token", "shared"];
let bundled;

async function startReplica(env) {
  const file = await (bundled ??= bundle(new URL("./programs/replica.js", import.meta.url)));
  const program = start(tool("node"), [file], { env });
  await program.waitFor(env.WORKERS ? /(on \d+ as \d+\.[^]*){3}/ : /on \d+ as \d+\./);
  const [, port] = / on (\d+)/.exec(program.output.stdout);
  const badPid = Number(/bad on \d+ as (\d+)/.exec(program.output.stdout)?.[1]);
  return { ...program, port, badPid, target: `127.0.0.1:${port}` };
}

/** Makes 30 calls, each on a new connection, and adds their outcomes to `tally`. */
async function load(url, protocol, tally) {
  for (let n = 0; n < 30; n++) {
    using transport = transportFor(protocol, url);
    const code = await transport.client(Echo).unary({})
      .then(() => "OK", () => "INTERNAL");
    tally[code]++;
  }
}

async function assertFleet(target, badPid, tally) {
  for (let run = 0; run < 2; run++) {
    const { code, stdout, stderr } = await cli(target, ...auth, "doctor", "--json");
    assert.deepEqual([code, stderr], [1, ""]);
    const [first] = JSON.parse(stdout);
    assert.match(first.summary, /TypeError: the cache is gone/);
    assert.deepEqual(first.instances.map(({ pid }) => pid), [badPid]);
  }
  const { methods } = await cliJson(target, ...auth, "top");
  const { byCode } = methods.find(({ name }) => name.endsWith("/Unary")).stats;
  assert.deepEqual({ OK: Number(byCode.OK), INTERNAL: Number(byCode.INTERNAL) }, tally);
  const groups = await cliJson(target, ...auth, "errors");
  assert.deepEqual(groups.map(({ count }) => Number(count)), [tally.INTERNAL]);
  const rows = await cliJson(target, ...auth, "instances");
  assert.equal(rows.length, 3);
  assert.deepEqual(rows.filter((row) => row.recentFailures > 0).map(({ pid }) => pid), [badPid]);
}

async function assertRelay(target, badPid) {
  await using ui = startCli([target, ...auth, "ui"]);
  const [, url, token] = await ui.waitFor(/(http:\S+)\/_admin\/#token=(\S+)/);
  const ask = (headers) =>
    postJson(`${url}/${InsightService.typeName}/GetInsight`, {}, {
      authorization: `Bearer ${token}`,
      ...headers,
    });
  const ids = (await ask()).headers.get("connect-admin-instances").split(",");
  const pids = new Set();
  for (const id of ids) {
    const { json, headers } = await ask({ [instanceHeader]: id });
    assert.deepEqual([json.insight.instance.id, headers.get(instanceHeader)], [id, id]);
    pids.add(json.insight.instance.pid);
  }
  assert(pids.size === 3 && pids.has(badPid));
  assert.equal((await ask({ [instanceHeader]: "gone" })).json.code, "unavailable");
  assert.equal((await ask({ authorization: "wrong" })).headers.get(instanceHeader), null);
}

Deno.test(
  "the commands find the bad one among three replicas",
  needs("node", "nginx"),
  async (t) => {
    const starting = ["", "yes", ""].map((BAD) => startReplica({ BAD, TOKEN: "shared" }));
    await using first = await starting[0];
    await using bad = await starting[1];
    await using third = await starting[2];
    const ports = [first, bad, third].map(({ port }) => port);
    const list = ports.map((port) => `127.0.0.1:${port}`).join(",");
    const tally = { OK: 0, INTERNAL: 0 };
    using folder = scratchFolder();

    for (const [pass, protocol] of [["proxy_pass", "connect"], ["grpc_pass", "grpc"]]) {
      await t.step(
        `behind nginx's ${pass}, the bad one is named and the totals are exact`,
        async () => {
          await using nginx = await startNginx(pass, ports);
          await load(nginx.url, protocol, tally);
          await assertFleet(nginx.url, bad.badPid, tally);
          await assertRelay(nginx.url, bad.badPid);
          await cliText(nginx.url, ...auth, "dump", folder.path("fleet.json"));
        },
      );
    }

    await t.step("a dump keeps each process whole, and reads as the fleet did", async () => {
      const { version, instances } = JSON.parse(readFileSync(folder.path("fleet.json"), "utf8"));
      assert.equal(version, 2);
      for (const { id, insight, channelz } of instances) {
        const [{ local }] = channelz.sockets;
        assert.equal(insight.instance.id, id);
        assert.equal(
          insight.instance.pid === bad.badPid,
          `${local.tcpipAddress.port}` === bad.port,
        );
        assert(insight.serverHistory.calls.length > 0);
      }
      assert.equal(instances.filter(({ reflection }) => reflection).length, 1);
      await assertFleet(folder.path("fleet.json"), bad.badPid, tally);
      await assertRelay(folder.path("fleet.json"), bad.badPid);
      const one = await cliJson(folder.path("fleet.json"), "dump", "--instance", instances[2].id);
      assert.deepEqual([one.version, one.insight, one.reflection], [
        1,
        instances[2].insight,
        instances[0].reflection,
      ]);
    });

    await t.step(
      "doctor prints one fault with its effect, and errors prints its stack",
      async () => {
        const { stdout } = await cli(list, ...auth, "doctor");
        assert.match(
          stdout,
          new RegExp(`^ERROR .*TypeError.*\n  On 1 of 3 instances: ${bad.target} `),
        );
        assert.match(stdout, /Only version 2 has this[^]*\n {2}Effect: 100% [^]*\n {2}Next: /);
        assert.match(stdout, /^ {2}See: errors --instance [\da-f]{16}$/m);
        assert.match(stdout, /^1 finding\. .* Saw 3 instances\.$/m);
        const errors = await cliText(list, ...auth, "errors");
        assert.match(
          errors,
          /^TypeError: the cache is gone\n {2}Place +.*unary[^]*\n {4}at .*unary/,
        );
        assert.match(
          await cliText(first.target, ...auth, "errors"),
          /^No thrown errors were seen\./,
        );
      },
    );

    await t.step("a process that two targets lead to counts once", async () => {
      const groups = await cliJson(`${list},localhost:${bad.port}`, ...auth, "errors");
      assert.deepEqual(groups.map(({ count }) => Number(count)), [tally.INTERNAL]);
    });

    await t.step("a replica that is down is reported, and the others are still read", async () => {
      await third[Symbol.asyncDispose]();
      const { code, stdout, stderr } = await cli(list, ...auth, "doctor");
      assert.equal(code, 3);
      assert.match(stdout, new RegExp(`^ERROR .*TypeError[^]*^${third.target} +UNREACHABLE`, "m"));
      assert.match(stderr, /^connect-admin: cannot reach .* refused/);
      assert.equal((await cli(list, ...auth, "dump", folder.path("two.json"))).code, 3);
      const later = await cli(folder.path("two.json"), "instances");
      assert.match(later.stdout, new RegExp(`^${third.target} +- +UNREACHABLE[^]*Saw 2 `, "m"));
    });
  },
);

Deno.test(
  "under node:cluster, the bad worker is named and the totals are exact",
  needs("node"),
  async () => {
    await using cluster = await startReplica({ WORKERS: "yes", TOKEN: "shared" });
    const tally = { OK: 0, INTERNAL: 0 };
    await load(`http://${cluster.target}`, "grpc", tally);
    await assertFleet(cluster.target, cluster.badPid, tally);
    assert.doesNotMatch(cluster.output.stderr, /cluster worker/);
  },
);

Deno.test(
  "workers that mint their own tokens say so, and how to share one",
  needs("node"),
  async () => {
    await using cluster = await startReplica({ WORKERS: "yes" });
    const advice = /each cluster worker mints its own token.* access: \{ token \}/;
    await cluster.waitFor(advice);
    await assertFails(cli(cluster.target, "--token", "wrong", "top"), 3, advice);

    const [, token] = await cluster.waitFor(/Bearer ([\w-]+)"/);
    const { code, stdout, stderr } = await cli(cluster.target, `--token=${token}`, "instances");
    assert.equal(code, 3);
    assert.match(stdout, /SERVING[^]*UNREACHABLE[^]*Saw 1 instance\./);
    assert.match(stderr, advice);
  },
);
