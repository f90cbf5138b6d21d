import assert from "node:assert/strict";
import process from "node:process";
import { Greeter } from "../../examples/gen/demo/v1/greeter_pb.ts";
import { grpcJsBackend } from "../gateway/backends.js";
import { Echo } from "../support/echo.js";
import { startOn } from "../support/program.js";
import { needs } from "../support/tools.js";
import { transportFor } from "../support/transports.js";

const example = (name) => new URL(`../../examples/${name}.ts`, import.meta.url);

for (const [runtime, options] of [["deno", {}], ["node", needs("node")], ["bun", {}]]) {
  Deno.test(
    `the gateway example serves, and then exits by itself, on ${runtime}`,
    options,
    async () => {
      await using server = await grpcJsBackend();
      const env = { BACKEND: server.backend, PORT: "0" };
      await using program = await startOn(runtime, example("gateway"), [], { env });
      const [, port] = await program.waitFor(/"port":(\d+)/);
      for (const protocol of ["grpc-web", "grpc-web-text", "grpc"]) {
        using transport = transportFor(protocol, `http://127.0.0.1:${port}`);
        assert.equal((await transport.client(Echo).unary({ text: protocol })).text, protocol);
      }
      // After `child.kill`, Deno reports the signal in place of the exit code.
      process.kill(program.child.pid, "SIGTERM");
      assert.equal((await program.exited).code, 0);
    },
  );
}

Deno.test("the in-process example answers gRPC-Web from a grpc-js server", async () => {
  await using program = await startOn("deno", example("gateway-in-process"), [], {
    env: { PORT: "0" },
  });
  const [, url] = await program.waitFor(/gRPC-Web: (\S+)\n/);
  using transport = transportFor("grpc-web", url);
  assert.equal((await transport.client(Greeter).greet({ name: "Ada" })).greeting, "Hello, Ada!");
});
