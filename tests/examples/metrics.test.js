import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Greeter } from "../../examples/gen/demo/v1/greeter_pb.ts";
import { eventually } from "../support/eventually.js";
import { start, startOn } from "../support/program.js";
import { needs, tool } from "../support/tools.js";
import { transportFor } from "../support/transports.js";

async function startInstance(stack, runtime) {
  const example = new URL("../../examples/metrics.ts", import.meta.url);
  const env = { PORT: "0", METRICS_PORT: "0" };
  const program = stack.use(await startOn(runtime, example, [], { env }));
  const [, port] = await program.waitFor(/"port":(\d+)/);
  const [, metrics] = await program.waitFor(/Metrics: http:\/\/(\S+)\/metrics/);
  return { url: `http://127.0.0.1:${port}`, metrics };
}

/** Gives a function that runs a query, whose result is by the value of the label `by`. */
async function startPrometheus(stack, targets) {
  const folder = mkdtempSync(join(tmpdir(), "prometheus-"));
  stack.defer(() => rmSync(folder, { recursive: true }));
  const job = { job_name: "greeter", scrape_interval: "1s", static_configs: [{ targets }] };
  writeFileSync(join(folder, "config.yml"), JSON.stringify({ scrape_configs: [job] }));
  const prometheus = stack.use(start(tool("prometheus"), [
    `--config.file=${join(folder, "config.yml")}`,
    `--storage.tsdb.path=${join(folder, "data")}`,
    "--web.listen-address=127.0.0.1:0",
  ]));
  const [, address] = await prometheus.waitFor(/msg="Listening on" address=(\S+)\s/);
  return async (query, by) => {
    const response = await fetch(
      `http://${address}/api/v1/query?${new URLSearchParams({ query })}`,
    );
    const { result } = (await response.json()).data;
    return Object.fromEntries(result.map(({ metric, value }) => [metric[by], Number(value[1])]));
  };
}

Deno.test(
  "Prometheus sums two instances to the calls made",
  needs("prometheus", "node"),
  async () => {
    await using stack = new AsyncDisposableStack();
    const instances = [await startInstance(stack, "deno"), await startInstance(stack, "node")];
    const query = await startPrometheus(stack, instances.map(({ metrics }) => metrics));

    const made = { byInstance: {}, byStatus: { OK: 0, INVALID_ARGUMENT: 0 }, bytes: 0 };
    for (const [at, { url, metrics }] of instances.entries()) {
      made.byInstance[metrics] = 0;
      for (const protocol of ["grpc", "grpc-web", "grpc-web-text", "connect"]) {
        const client = stack.use(transportFor(protocol, url, { useBinaryFormat: true }))
          .client(Greeter);
        for (let turn = 0; turn < 10 + 7 * at; turn++) {
          const name = "n".repeat(turn % 4);
          const status = await client.greet({ name }).then(() => "OK", () => "INVALID_ARGUMENT");
          made.byInstance[metrics]++;
          made.byStatus[status]++;
          made.bytes += name ? 2 + name.length : 0;
        }
      }
    }

    const method = "demo.v1.Greeter/Greet";
    const sum = (series, by) => query(`sum by (${by}) (${series})`, by);
    const greet = `grpc_method="${method}"`;
    await eventually(async () => {
      assert.deepEqual(
        await sum(`grpc_server_call_started_total{${greet}}`, "instance"),
        made.byInstance,
      );
      assert.deepEqual(
        await sum(`grpc_server_call_duration_count{${greet}}`, "grpc_status"),
        made.byStatus,
      );
      assert.deepEqual(
        await sum(`grpc_server_call_duration_bucket{${greet}, le=~"100(.0)?"}`, "grpc_status"),
        made.byStatus,
      );
      assert.deepEqual(
        await sum("grpc_server_call_rcvd_total_compressed_message_size_sum", "grpc_method"),
        { [method]: made.bytes },
      );
      const connected = await query("connect_admin_server_connections > 0", "instance");
      assert.deepEqual(Object.keys(connected).sort(), Object.keys(made.byInstance).sort());
    }, 60_000);
  },
);
