import { toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import * as grpc from "@grpc/grpc-js";
import { ServerReflection } from "connect-admin/schemas";
import { service as healthDefinition } from "grpc-health-check";
import assert from "node:assert/strict";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { startMount } from "../runtimes/mounts.js";
import { Echo } from "../support/echo.js";
import { eventually } from "../support/eventually.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { run } from "../support/program.js";
import { collect } from "../support/streams.js";
import { binary, needs, tool } from "../support/tools.js";

const insecure = grpc.credentials.createInsecure();

for (const runtime of ["Node", "Deno", "Bun"]) {
  const options = runtime === "Node" ? needs("node") : {};
  Deno.test(`native gRPC peers can call serve on ${runtime}`, options, async (t) => {
    await using server = await startMount({ runtime, program: "serve" });
    const [, token] = await server.waitFor(/Bearer ([\w-]{32})"/);
    const target = new URL(server.url).host;

    await t.step("grpc-js, with its own channelz and health schemas", async () => {
      const Channelz = grpc.makeClientConstructor(grpc.getChannelzServiceDefinition(), "Channelz");
      const channelz = new Channelz(target, insecure);
      const health = new (grpc.makeClientConstructor(healthDefinition, "Health"))(target, insecure);
      using client = grpcJsClient(Echo, target);
      assert.equal((await client.call("unary", { text: "hi" })).text, "hi");
      await assert.rejects(client.call("unary", { failCode: 5 }), { code: 5 });
      assert.equal((await collect(client.serverStream({ count: 3 }))).length, 3);
      const watch = health.watch({ service: Echo.typeName }).on("error", () => {});
      assert.deepEqual(await once(watch, "data"), [{ status: "SERVING" }]);
      watch.cancel();

      const getServers = promisify(channelz.getServers.bind(channelz));
      const auth = grpc.Metadata.fromHttp2Headers({ authorization: `Bearer ${token}` });
      await assert.rejects(getServers({}), { code: 16, details: /send "authorization: Bearer/ });
      let asked = 0;
      await eventually(async () => {
        asked++;
        const { data } = (await getServers({}, auth)).server[0];
        const counts = [data.calls_started, data.calls_succeeded, data.calls_failed];
        assert.deepEqual(counts.map(Number), [5 + asked, 1 + asked, 3]);
      });
      channelz.close();
      health.close();
    });

    await t.step("buf curl, through either version of reflection", async () => {
      const curl = (...args) =>
        run(binary("buf"), [
          ...["curl", "--protocol=grpc", "--http2-prior-knowledge"],
          ...["-H", `authorization: Bearer ${token}`, "--reflect-header=*", ...args],
        ]);
      const listed = await curl("--list-methods", server.url);
      assert.match(listed.stdout, /Channelz\/GetSocket\n.*test.v1.Echo\/Unary\n/s, listed.stderr);
      for (const version of ["grpc-v1", "grpc-v1alpha"]) {
        const url = `${server.url}/${Echo.typeName}/Unary`;
        const reply = await curl("--reflect-protocol", version, "-d", '{"text":"hi"}', url);
        assert.deepEqual(JSON.parse(reply.stdout || reply.stderr), { text: "hi" });
      }
      const { stdout } = await curl(`${server.url}/grpc.channelz.v1.Channelz/GetServers`);
      assert.equal(JSON.parse(stdout).server[0].data.callsFailed, "3");
    });

    await t.step({
      name: "Python's C-core, with every schema from reflection",
      ...needs("python3-grpcio"),
      async fn() {
        const { stdout, stderr } = await run(tool("python3-grpcio"), [
          fileURLToPath(new URL("./c_core_client.py", import.meta.url)),
          ...[
            target,
            token,
            toBinary(FileDescriptorProtoSchema, ServerReflection.file.proto).toHex(),
          ],
        ]);
        assert(stdout, stderr);
        assert.deepEqual(JSON.parse(stdout), {
          unary: "hi",
          stream: [0, 1],
          joined: "ab",
          failure: "NOT_FOUND",
          stranger: "UNAUTHENTICATED",
          unknown: "UNIMPLEMENTED",
          health: { status: "SERVING" },
          counted: [7, 5, 2],
        });
      },
    });
  });
}
