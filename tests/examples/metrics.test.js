import assert from "node:assert/strict";
import { Greeter } from "../../examples/gen/demo/v1/greeter_pb.ts";
import { startPrometheus } from "../otel/prometheus.js";
import { eventually } from "../support/eventually.js";
import { startOn } from "../support/program.js";
import { needs } from "../support/tools.js";
import { transportFor } from "../support/transports.js";

async function startInstance(stack, runtime) {
  const example = new URL("../../examples/metrics.ts", import.meta.url);
  const env = { PORT: "0", METRICS_PORT: "0" };
  const program = stack.use(await startOn(runtime, example, [], { env }));
  const [, port] = await program.waitFor(/"port":(\d+)/);
  const [, metrics] = await program.waitFor(/Metrics: http:\/\/(\S+)\/metrics/);
  return { url: `http://127.0.0.1:${port}`, metrics };
}

Deno.test(
  "Prometheus sums two instances to the calls made",
  needs("prometheus", "node"),
  async () => {
    await using stack = new AsyncDisposableStack();
    const instances = [await startInstance(stack, "deno"), await startInstance(stack, "node")];
    const { query } = await startPrometheus(stack, instances.map(({ metrics }) => metrics));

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
