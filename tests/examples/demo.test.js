import { InsightService } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { dirname } from "node:path";
import { cli } from "../support/cli.js";
import { eventually } from "../support/eventually.js";
import { run, startOn } from "../support/program.js";
import { needs } from "../support/tools.js";
import { postJson } from "../support/transports.js";

const entry = new URL("../../examples/demo/main.ts", import.meta.url);

async function startDemo(...flags) {
  const env = { npm_lifecycle_event: undefined };
  const demo = await startOn("deno", entry, ["--port", "0", ...flags], { env });
  await demo.waitFor(/Press Ctrl-C/);
  const [, url, token] = await demo.waitFor(/^ {2}(http:\S+)\/_admin\/#token=(\S+)/m);
  const call = async (path) =>
    (await postJson(`${url}/${path}`, {}, { authorization: `Bearer ${token}` })).json;
  return { ...demo, call, link: `${url}/_admin/#token=${token}` };
}

async function stopsCleanly(demo) {
  // After `child.kill`, Deno reports the signal in place of the exit code.
  Deno.kill(demo.child.pid, "SIGINT");
  const { code, stdout, stderr } = await demo.exited;
  assert.deepEqual([code, stdout.trim().split("\n").at(-1)], [0, "The shop is closed."], stderr);
  assert.doesNotMatch(stderr, /error/i);
}

Deno.test(
  "the demo's printed commands read its counts, and Ctrl-C stops it",
  needs("curl"),
  async () => {
    await using demo = await startDemo();
    await eventually(async () => {
      const { methods } = (await demo.call(`${InsightService.typeName}/GetInsight`)).insight;
      const shop = methods.filter(({ side, name }) => side === "SIDE_SERVER" && /Shop/.test(name));
      assert.equal(shop.length, 4);
      assert(shop.some(({ stats }) => stats.byCode?.UNAVAILABLE && stats.byCode.INTERNAL > 1));
    }, 90_000);

    const env = {
      PATH: `${dirname(Deno.execPath())}:${Deno.env.get("PATH")}`,
      NO_PROXY: "127.0.0.1",
    };
    const commands = demo.output.stdout.match(/^ {2}(curl|deno) .*/gm);
    const [curl, buf, doctor, errors] = await Promise.all(
      commands.map((c) => run("sh", ["-c", c], { env })),
    );
    for (const { stdout, stderr } of [curl, buf]) {
      const { data } = JSON.parse(stdout || stderr).server.find(({ ref }) => ref.name === "shop");
      assert(Number(data.callsSucceeded) > 0 && Number(data.callsFailed) > 0);
    }
    assert.match(doctor.stdout, /^ERROR .* cannot connect[^]*^ {2}Effect: .*PlaceOrder/m);
    assert.match(doctor.stdout, /^(ERROR|WARNING) .*PlaceOrder threw TypeError.*shop\.ts:\d+/m);
    assert.match(errors.stdout, /^TypeError: .*grams.*\n +Place +postageCents /m);
    await stopsCleanly(demo);
  },
);

Deno.test("with --replicas 3, doctor names the replica with the bad version first", async () => {
  await using demo = await startDemo("--replicas", "3");
  await eventually(async () => {
    const { stdout } = await cli(demo.link, "doctor");
    assert.match(stdout, /^ERROR .*RangeError.*EURO.*\n {2}On 1 of 3 instances: .*shop 1\.5\.0/);
  });
  await stopsCleanly(demo);
});

Deno.test("with --xds, the demo's CSDS shows a rejected cluster", async () => {
  await using demo = await startDemo("--xds");
  await eventually(async () => {
    const path = "envoy.service.status.v3.ClientStatusDiscoveryService/FetchClientStatus";
    const statuses = (await demo.call(path)).config[0].genericXdsConfigs.map((c) => c.clientStatus);
    assert.deepEqual(statuses.sort(), ["ACKED", "ACKED", "ACKED", "NACKED"]);
  });
  await stopsCleanly(demo);
});
