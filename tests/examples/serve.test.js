import { Code, createClient } from "@connectrpc/connect";
import * as grpc from "@grpc/grpc-js";
import { openChannel } from "connect-admin/node";
import { Channelz, Health, health } from "connect-admin/schemas";
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { existsSync, writeFileSync } from "node:fs";
import process from "node:process";
import { Greeter } from "../../examples/gen/demo/v1/greeter_pb.ts";
import { createAuthority } from "../support/certificates.js";
import { eventually } from "../support/eventually.js";
import { grpcJsClient } from "../support/grpc-js.js";
import { startOn } from "../support/program.js";
import { socketFile } from "../support/served.js";

const { SERVING, NOT_SERVING } = health.HealthCheckResponse_ServingStatus;

async function startExample(name, args = [], env = {}) {
  const url = new URL(`../../examples/${name}.ts`, import.meta.url);
  const program = await startOn("deno", url, args, {
    env: { PORT: "0", HOST: "127.0.0.1", ...env },
  });
  const [, port] = await program.waitFor(/"port":(\d+)}/);
  // After `child.kill`, Deno reports the signal in place of the exit code.
  const terminate = () => process.kill(program.child.pid, "SIGTERM");
  return { ...program, target: `127.0.0.1:${port}`, terminate };
}

Deno.test("the Unix socket example shows the app's calls, and its port has no admin", async () => {
  await using program = await startExample("admin-socket");
  const [, path] = await program.waitFor(/--unix-socket (\S+) /);
  using app = openChannel({ baseUrl: `http://${program.target}` });
  await createClient(Greeter, app).greet({ name: "Ada" });
  await assert.rejects(createClient(Channelz, app).getServers({}), { code: Code.Unimplemented });
  using admin = grpcJsClient(Channelz, `unix:${path}`);
  const { server } = await admin.call("getServers");
  assert.deepEqual([server[0].ref.name, server[0].data.callsSucceeded], ["app", 1n]);
  program.terminate();
  assert.equal((await program.exited).code, 0);
  assert(!existsSync(path));
});

Deno.test("the mTLS example greets by certificate, and opens admin to the operator", async () => {
  using scratch = socketFile();
  const { ca, issue } = await createAuthority();
  const { cert, key } = await issue();
  const files = Object.entries({ ca, cert, key }).map(([name, pem]) => {
    writeFileSync(`${scratch.path}.${name}`, pem);
    return `${scratch.path}.${name}`;
  });
  await using program = await startExample("mtls", files);
  const as = (service, { key, cert } = {}) => {
    const pems = [ca, key, cert].map((pem) => pem && Buffer.from(pem));
    const options = { "grpc.ssl_target_name_override": "localhost" };
    return grpcJsClient(service, program.target, grpc.credentials.createSsl(...pems), options);
  };
  const ada = await issue("ada");
  const altNames = [{ type: "url", value: "spiffe://example.org/operator" }];
  using greeter = as(Greeter, ada);
  using guest = as(Channelz, ada);
  using operator = as(Channelz, await issue("grace", { altNames }));
  using nobody = as(Greeter);
  assert.equal((await greeter.call("greet")).greeting, "Hello, ada!");
  await assert.rejects(guest.call("getServers"), { code: Code.Unauthenticated });
  assert.equal((await operator.call("getServers")).server.length, 1);
  await assert.rejects(nobody.call("greet"), { code: Code.Unavailable });
});

Deno.test("the Kubernetes example turns unready on SIGTERM, but stays alive and serving", async () => {
  await using program = await startExample("kubernetes", [], { DELAY_MS: "600000" });
  using probe = grpcJsClient(Health, program.target);
  using greeter = grpcJsClient(Greeter, program.target);
  const statusOf = async (service) => (await probe.call("check", { service })).status;
  assert.equal(await statusOf(""), SERVING);
  program.terminate();
  await eventually(async () => assert.equal(await statusOf(""), NOT_SERVING));
  assert.equal(await statusOf("liveness"), SERVING);
  assert.equal((await greeter.call("greet", { name: "Ada" })).greeting, "Hello, Ada!");
});

Deno.test("the Kubernetes example exits by itself after its delay", async () => {
  await using program = await startExample("kubernetes", [], { DELAY_MS: "0" });
  using probe = grpcJsClient(Health, program.target);
  await probe.call("check");
  program.terminate();
  assert.equal((await program.exited).code, 0);
});
