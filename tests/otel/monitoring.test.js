import { createClient } from "@connectrpc/connect";
import { openChannel } from "connect-admin/node";
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { connect } from "node:http2";
import { join } from "node:path";
import dashboard from "../../monitoring/dashboard.json" with { type: "json" };
import { faultCodes, statusNames } from "../../src/notation/status-names.ts";
import { Echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { run, startOn } from "../support/program.js";
import { serveEcho } from "../support/served.js";
import { streamOf } from "../support/streams.js";
import { needs, root, tool } from "../support/tools.js";
import { frame, postJson } from "../support/transports.js";
import { startPrometheus } from "./prometheus.js";

const folder = join(root, "monitoring");
const rules = readFileSync(join(folder, "alerts.yml"), "utf8");
const panels = dashboard.panels.filter(({ type }) => type !== "row");

Deno.test("promtool passes the rules, and sees each alert fire", needs("promtool"), async () => {
  const files = readdirSync(join(folder, "tests")).map((name) => join(folder, "tests", name));
  const { code, stdout, stderr } = await run(tool("promtool"), ["test", "rules", ...files]);
  assert.equal(code, 0, stdout + stderr);
  const tests = files.map((file) => readFileSync(file, "utf8")).join("");
  const namesIn = (text, pattern) => new Set([...text.matchAll(pattern)].map(([, name]) => name));
  assert.deepEqual(
    namesIn(tests, /alertname: (\w+)\n.*\n +exp_alerts:\n/g),
    namesIn(rules, /- alert: (\w+)/g),
  );
});

Deno.test("the rules and the dashboard take the same statuses for faults as the library", () => {
  const queries = [rules, ...panels.flatMap(({ targets }) => targets).map(({ expr }) => expr)];
  const lists = [...queries.join("\n").matchAll(/grpc_status=~"(.*?)"/g)].map(([, list]) => list);
  assert.deepEqual([...new Set(lists)], [faultCodes.map((code) => statusNames[code]).join("|")]);
});

async function startReplica(stack, runtime, ...args) {
  const entry = new URL("./replica-program.js", import.meta.url);
  const program = stack.use(await startOn(runtime, entry, args));
  const [, port, metricsPort] = await program.waitFor(/serving on (\d+), metrics on (\d+)\./);
  const url = `http://127.0.0.1:${port}`;
  const client = createClient(Echo, stack.use(openChannel({ baseUrl: url })));
  return { program, url, client, instance: `127.0.0.1:${metricsPort}` };
}

/** Leaves a replica with a stream that nobody reads, and with handlers whose callers have left. */
async function makeStuckCalls(stack, { program, url, client }) {
  const session = connect(url).on("error", () => {});
  stack.defer(() => session.destroy());
  const path = "/test.v1.Echo/ServerStream";
  session.request({ ":method": "POST", ":path": path, "content-type": "application/grpc" })
    .on("error", () => {}).end(frame());
  const abort = new AbortController();
  const calls = Array.from(
    { length: 5 },
    () => assert.rejects(client.clientStream(streamOf({}), abort)),
  );
  await program.waitFor(/(a handler hangs\n){5}/);
  abort.abort();
  await Promise.all(calls);
}

/** Calls the replicas, round after round, until the stack is disposed. */
function keepLoading(stack, replicas) {
  let isLoading = true;
  const round = ({ url, client }) =>
    Promise.allSettled([
      client.unary({}),
      client.cacheable({}),
      postJson(`${url}/grpc.health.v1.Health/Check`),
      postJson(`${url}/test.v1.Echo/Unary`, {}, { "content-type": "text/xml" }),
    ]);
  const loading = (async () => {
    while (isLoading) await Promise.all(replicas.map(round));
  })();
  stack.defer(() => {
    isLoading = false;
    return loading;
  });
}

Deno.test(
  "the dashboard and the alerts find the one bad replica of three",
  needs("prometheus", "node"),
  async (t) => {
    await using stack = new AsyncDisposableStack();
    const backend = stack.use(await serveEcho());
    const bad = await startReplica(stack, "node", backend.url, "bad");
    const good = [
      await startReplica(stack, "node", backend.url),
      await startReplica(stack, "deno", backend.url),
    ];
    const instances = [bad, ...good].map(({ instance }) => instance);
    // The rules are as shipped, but that they look at seconds in place of minutes, and fire at once.
    const hasty = rules.replaceAll("[5m]", "[4s]").replaceAll(/^ +for: .*\n/gm, "");
    const { api, query } = await startPrometheus(stack, instances, hasty);
    await makeStuckCalls(stack, bad);
    keepLoading(stack, [bad, ...good]);
    // Prometheus waits some seconds before its first scrape, and a rate needs two.
    await eventually(async () => {
      const rates = await query("rate(grpc_server_call_started_total[4s]) > 0", "instance");
      assert.equal(Object.keys(rates).length, instances.length);
    }, 60_000);

    /** Fills in variables as Grafana does, where "All" is a pattern of every value. */
    const variables = { __rate_interval: "4s" };
    const expand = (text) =>
      text.replaceAll(/\$(\w+)/g, (_, name) => variables[name] ?? assert.fail(name));
    const panel = (title) => expand(panels.find((each) => each.title === title).targets[0].expr);

    await t.step(
      "the dashboard's variables find the job, its replicas and the app's methods",
      async () => {
        const methods = ["Cacheable", "ClientStream", "ServerStream", "Unary"];
        const expected = {
          job: ["app"],
          instance: instances.toSorted(),
          method: methods.map((name) => `test.v1.Echo/${name}`),
        };
        for (const variable of dashboard.templating.list.filter(({ type }) => type === "query")) {
          const [, selector, label] = /^label_values\((.*), (\w+)\)$/.exec(expand(variable.query));
          const values = expected[variable.name];
          await eventually(async () =>
            assert.deepEqual(await api(`label/${label}/values`, { "match[]": selector }), values)
          );
          variables[variable.name] = variable.multi ? `(${values.join("|")})` : values[0];
        }
      },
    );

    await t.step(
      "each query of the dashboard has values, and the labels of its legend",
      async () => {
        for (const { expr, legendFormat } of panels.flatMap(({ targets }) => targets)) {
          await eventually(async () => {
            const { result } = await api("query", { query: expand(expr) });
            assert(
              result.some(({ value }) => Number.isFinite(Number(value[1]))),
              `no value: ${expr}`,
            );
            for (const [, label] of legendFormat.matchAll(/{{(\w+)}}/g)) {
              assert(result.every(({ metric }) => label in metric), `no ${label}: ${expr}`);
            }
          });
        }
      },
    );

    await t.step(
      "the dashboard shows the bad replica, the method that throws and the one that is hurt",
      () =>
        eventually(async () => {
          const above0 = async (title, by) => Object.keys(await query(`(${panel(title)}) > 0`, by));
          const shares = await query(panel("Faults by replica"), "instance");
          assert.deepEqual(good.map(({ instance }) => shares[instance]), [0, 0]);
          assert(shares[bad.instance] > 0.3, JSON.stringify(shares));
          assert.deepEqual(await above0("Thrown errors", "grpc_method"), ["test.v1.Echo/Unary"]);
          assert.deepEqual(await above0("Faults by backend", "grpc_target"), [backend.url]);
          assert.deepEqual(await above0("Served calls that a backend hurt", "grpc_method"), [
            "test.v1.Echo/Cacheable",
          ]);
        }),
    );

    await t.step(
      "each metric that the rules read is scraped, with the labels that they select",
      async () => {
        const metric = /\b(?:grpc|connect_admin)_(?:server|client|process)_\w+(?:{[^%}]*})?/g;
        const selectors = new Set(rules.match(metric));
        assert(selectors.size > 20);
        for (const selector of selectors) {
          assert.notDeepEqual((await api("query", { query: selector })).result, [], selector);
        }
      },
    );

    await t.step("the alerts name the faults", () =>
      eventually(async () => {
        const { alerts } = await api("alerts");
        const fired = (name) =>
          alerts.filter(({ labels }) => labels.alertname === `Connect${name}`)
            .map(({ annotations }) => `${annotations.summary} ${annotations.description}`);
        for (
          const [name, ...parts] of [
            ["HandlerThrows", "test.v1.Echo/Unary throws"],
            ["BackendFailing", backend.url, "UNAVAILABLE", "It hurts test.v1.Echo/Cacheable."],
            ["ReplicaFailing", `${bad.instance} fails`],
            ["CallersMisconfigured", "wrong-content-type"],
            ["HandlersNotReturning", "test.v1.Echo/ClientStream"],
            ["ReaderStalled", "1 of the calls to test.v1.Echo/ServerStream"],
            ["CallsFailing", "test.v1.Echo/Unary"],
          ]
        ) {
          assert.equal(fired(name).length, 1, `${name}: ${fired(name)}`);
          for (const part of parts) assert(fired(name)[0].includes(part), fired(name)[0]);
        }
        // A busy machine may stall a good replica too.
        const blocked = fired("EventLoopBlocked").find((text) => text.includes(bad.instance));
        assert.match(blocked, /by test\.v1\.Echo\/Unary/);
        for (const name of ["HeapNearlyFull", "CallLimitReached", "ChannelPerCall"]) {
          assert.deepEqual(fired(name), []);
        }
      }));
  },
);
