/** Finding processes and keeping them apart, where balancers and processes misbehave on demand. */
import assert from "node:assert/strict";
import dns from "node:dns";
import { once } from "node:events";
import * as http from "node:http";
import { instanceHeader } from "../../src/notation/instance-header.ts";
import { startGrpcJs } from "../support/admin-targets.js";
import { assertFails, cli, cliJson, cliText, startCli } from "../support/cli.js";
import { eventually } from "../support/eventually.js";
import { postJson } from "../support/transports.js";
import { balance, standIn, standIns } from "./stand-ins.js";

const pidsIn = (rows) => rows.map(({ pid }) => pid);

for (const by of ["request", "connection"]) {
  for (const version of [1, 2]) {
    Deno.test(`by ${by} on HTTP/${version}, each process is found and read on its own`, async () => {
      await using front = await balance(standIns(5, { 4: { ms: 400 } }), by, { version });
      const [slow, ...others] = JSON.parse((await cli(front.target, "doctor", "--json")).stdout);
      assert.deepEqual([slow.rule, pidsIn(slow.instances), others], ["method-slower", [4], []]);
      const { ref } = await cliJson(front.target, "channelz", "socket", "2", "--instance", "3");
      assert.equal(ref.name, "of 3");
      const { instances } = await cliJson(front.target, "dump");
      assert.deepEqual(
        instances.map((
          { insight, channelz },
        ) => [insight.instance.pid, channelz.sockets[0].ref.name]),
        [1, 2, 3, 4, 5].map((pid) => [pid, `of ${pid}`]),
      );
    });
  }
}

Deno.test("an entity's id is not looked up until one process is chosen", async () => {
  await using front = await balance(standIns(2), "request");
  await assertFails(cli(front.target, "channelz", "socket", "2"), 2, /2 instances.*--instance/);
  const { stdout, stderr } = await cli(front.target, "channelz", "servers");
  assert.match(stdout, / of 1 /);
  assert.match(stderr, /This is web pid 1: --instance a{15}1\n$/);
  const unknown = cli(front.target, "top", "--instance", "9", "--timeout", "2s");
  await assertFails(unknown, 2, /no instance "9" answers/);
});

Deno.test("a single process costs a few small calls more, and many cost about their number", async () => {
  await using sole = await balance(standIns(1), "request");
  assert.match(await cliText(sole.target, "doctor"), /^No findings\..* Saw 1 instance\./);
  assert(sole.seen.requests <= 20 && sole.seen.connections <= 7, JSON.stringify(sole.seen));
  await using many = await balance(standIns(30), "request");
  assert.match(await cliText(many.target, "doctor"), /^No findings\..* Saw 30 instances\./);
  assert(many.seen.requests <= 30 * 45, `${many.seen.requests}`);
});

Deno.test("--instances waits for a process that comes late, and says when it never does", async () => {
  const [late, ...listeners] = standIns(3);
  await using front = await balance(listeners, "connection");
  const short = await cli(front.target, "instances", "--instances", "3", "--timeout", "2s");
  assert.equal(short.code, 3);
  assert.match(short.stderr, /saw only 2 of 3 instances/);

  front.seen.connections = 0;
  const waiting = cliJson(front.target, "instances", "--instances", "3", "--timeout", "1m");
  await eventually(() => assert(front.seen.connections > 40));
  listeners.push(late);
  assert.deepEqual(pidsIn(await waiting), [1, 2, 3]);
});

Deno.test("a process that is down, hangs or is older is reported, and the others are read", async () => {
  const troubles = [
    [(_, response) => response.writeHead(502).end(), /does not answer \(HTTP 502\)/],
    [() => {}, /does not answer .* down or hangs/],
    [standIn({ pid: 9, failed: 500, status: "NOT_SERVING" }), /do not name themselves/],
  ];
  await Promise.all(troubles.map(async ([trouble, pattern]) => {
    await using front = await balance([trouble, ...standIns(2)], "request");
    const { code, stdout, stderr } = await cli(front.target, "doctor", "--timeout", "3s");
    assert.equal(code, 3);
    assert.match(stdout, /^web pid 1 +OK .*\nweb pid 2 +OK .*\nanother .* UNREACHABLE /m);
    assert.match(stdout, /^The diagnosis is incomplete\./m);
    assert.match(stderr, pattern);
  }));
});

Deno.test("older processes are read through a list, and never as one behind a balancer", async () => {
  const older = [standIn({ pid: 1 }), standIn({ pid: 2 })];
  await using front = await balance(older, "request");
  await assertFails(cli(front.target, "dump"), 3, /cannot be told apart/);
  await using a = await balance([older[0]], "request");
  await using b = await balance(standIns(1), "request");
  await using foreign = await startGrpcJs();
  const top = await cliText(`${a.target},${b.target},${foreign.target}`, "top");
  assert.match(top, /^Saw 3 instances\. These are the sums of 2\.\n.*\n +4\.0 +0% +- +- +0 +200 /);
  assert.match(top, new RegExp(`^${foreign.target}\nThe target has no Insight`, "m"));
});

Deno.test("a finding that all share is printed once, and each target keeps its JSON entry", async () => {
  const down = { status: "NOT_SERVING" };
  const [one, two, three] = standIns(3, { 2: { failed: 9 } }, down);
  await using a = await balance([one, two], "connection");
  await using b = await balance([three], "connection");
  const targets = `${a.target},${b.target}`;
  const { stdout } = await cli(targets, "doctor");
  assert.match(stdout, /^WARNING {2}web pid 2 fails 8\.3% of calls to shop\.Cart\/Add /);
  assert.equal(stdout.match(/^ERROR .* not serving\.\n {2}On all 3 instances\./gm).length, 1);
  assert.match(stdout, /^2 findings\./m);
  const json = JSON.parse((await cli(targets, "doctor", "--json")).stdout);
  assert.deepEqual(json.map(({ target, rule, instances }) => [target, rule, pidsIn(instances)]), [
    [a.target, "calls-failing", [2]],
    [a.target, "not-serving", [1, 2]],
    [b.target, "not-serving", [3]],
  ]);
});

Deno.test("every address of a name is read, under that name", async () => {
  const hosts = ["127.0.0.1", "127.0.0.2"];
  const listeners = standIns(2);
  const authorities = new Set();
  const servers = listeners.map((listener) =>
    http.createServer((request, response) => {
      authorities.add(request.headers.host);
      listener(request, response);
    })
  );
  await once(servers[0].listen(0, hosts[0]), "listening");
  const { port } = servers[0].address();
  await once(servers[1].listen(port, hosts[1]), "listening");
  const { lookup } = dns.promises;
  const records = [...hosts.map((address) => ({ address, family: 4 })), {
    address: "::1",
    family: 6,
  }];
  dns.promises.lookup = () => Promise.resolve(records);
  try {
    const rows = await cliJson(`shop.test:${port}`, "instances");
    assert.deepEqual(rows.map(({ label }) => label), hosts.map((host) => `${host}:${port}`));
    assert.deepEqual([...authorities], [`shop.test:${port}`]);
  } finally {
    dns.promises.lookup = lookup;
    await Promise.all(servers.map((server) => new Promise((done) => server.close(done))));
  }
});

Deno.test("top and ui follow a restart, and never show the new process as the old", async () => {
  const [old, other, fresh] = standIns(3, { 3: { ok: 7 } });
  const listeners = [old, other];
  await using front = await balance(listeners, "request");
  await using top = startCli([front.target, "top", "--interval", "50ms"], { tty: true });
  await using ui = startCli([front.target, "ui"]);
  const [, url, token] = await ui.waitFor(/(http:\S+)\/_admin\/#token=(\S+)/);
  const serversOf = async (pid) =>
    (await postJson(`${url}/grpc.channelz.v1.Channelz/GetServers`, {}, {
      authorization: `Bearer ${token}`,
      [instanceHeader]: `${pid}`.padStart(16, "a"),
    })).json;
  await top.waitFor(/ 200 .*shop\.Cart\/Add/);
  assert.equal((await serversOf(1)).server[0].ref.name, "of 1");

  listeners[0] = fresh;
  await top.waitFor(/web pid 1 has stopped or restarted[^]* 107 .*shop\.Cart\/Add/);
  await eventually(async () => {
    assert.equal((await serversOf(1)).code, "unavailable");
    assert.equal((await serversOf(3)).server[0].ref.name, "of 3");
  });
});

Deno.test("a command that shows one process tells of another that cannot be read", async () => {
  const down = (_, response) => response.writeHead(502).end();
  await using front = await balance([down, ...standIns(1)], "request");
  for (const command of [["servers"], ["socket", "2"]]) {
    const { code, stdout, stderr } = await cli(front.target, "channelz", ...command);
    assert.match(stdout, / of 1\b/);
    assert.match(stderr, /does not answer \(HTTP 502\).*\nThis is web pid 1: --instance /);
    assert.equal(code, 3);
  }
});

Deno.test("health --watch takes a proxy's 404 for a server that is gone", async () => {
  const listeners = standIns(1);
  await using front = await balance(listeners, "request");
  await using watch = startCli([front.target, "health", "--watch"]);
  await watch.waitFor(/ SERVING /);
  listeners[0] = (_, response) => response.writeHead(404).end();
  await watch.waitFor(/ UNREACHABLE /);
  assert.equal((await watch.stop()).code, 3);
});

Deno.test("health --watch with --instances names the process in each line", async () => {
  await using front = await balance(standIns(2, { 2: { status: "NOT_SERVING" } }), "request");
  await using watch = startCli([front.target, "health", "--watch", "--instances", "2"]);
  await watch.waitFor(/web pid 1 +SERVING /);
  await watch.waitFor(/web pid 2 +NOT_SERVING /);
});

Deno.test("doctor is incomplete if it cannot read the health of a process's second port", async () => {
  const [listener] = standIns(1);
  const failure = { "content-type": "application/grpc", "grpc-status": "13" };
  const withBrokenHealth = (request, response) =>
    request.url.includes("Health")
      ? response.stream.respond(failure, { endStream: true })
      : listener(request, response);
  await using first = await balance([listener], "request");
  await using second = await balance([withBrokenHealth], "request");
  const { code, stdout, stderr } = await cli(`${first.target},${second.target}`, "doctor");
  assert.match(stdout, /^The diagnosis is incomplete\..* Could not read: health\./);
  assert.match(stderr, new RegExp(`the health call to ${second.target} failed`));
  assert.equal(code, 3);
});
