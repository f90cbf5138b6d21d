/** Servers with admin services, for the command line to read. Each has `target`, and is disposable. */
import { create, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";
import * as grpc from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";
import { ReflectionService } from "@grpc/reflection";
import { adminRoutes } from "connect-admin";
import { serve } from "connect-admin/node";
import { Channelz, Health } from "connect-admin/schemas";
import { HealthImplementation } from "grpc-health-check";
import { Buffer } from "node:buffer";
import { join } from "node:path";
import { promisify } from "node:util";
import { Greeter } from "../../examples/gen/demo/v1/greeter_pb.ts";
import { Echo, echo } from "./echo.js";
import { definitionOf } from "./grpc-js.js";
import { start } from "./program.js";
import { root, tool } from "./tools.js";

/** Ours, with Echo. `admin` is for `adminRoutes`, and the other options are `serve`'s. */
export async function startOurs({ admin: adminOptions, ...options } = {}) {
  let admin;
  const server = await serve({
    listen: { port: 0 },
    routes(router) {
      router.service(Echo, echo);
      admin = adminRoutes(router, { access: "open", ...adminOptions });
    },
    ...options,
  });
  const [{ port, path }] = server.addresses;
  const target = path ? `unix:${path}` : `127.0.0.1:${port}`;
  const close = () => server.close({ graceMs: 0 });
  return {
    target,
    port,
    url: `http://${target}`,
    health: admin.health,
    close,
    [Symbol.asyncDispose]: close,
  };
}

/** Plain grpc-js with Echo, channelz, health and reflection. `seen` gets each call's metadata. */
export async function startGrpcJs() {
  const seen = [];
  const record = (method, call) =>
    new grpc.ServerInterceptingCall(call, {
      start: (next) =>
        next({
          onReceiveMetadata(metadata, proceed) {
            seen.push({ path: method.path, metadata: metadata.getMap() });
            proceed(metadata);
          },
        }),
    });
  const server = new grpc.Server({ interceptors: [record] });
  server.addService(definitionOf(Echo), {
    unary: ({ request: { failCode, text } }, reply) =>
      reply(failCode ? { code: failCode, details: text } : null, { text }),
    serverStream(call) {
      for (let index = 0; index < call.request.count; index++) {
        call.write({ text: call.request.text, index });
      }
      call.end();
    },
  });
  server.addService(grpc.getChannelzServiceDefinition(), grpc.getChannelzHandlers());
  const health = new HealthImplementation({ "": "SERVING", [Echo.typeName]: "SERVING" });
  health.addToServer(server);
  const protos = loadSync("demo/v1/greeter.proto", {
    includeDirs: [join(root, "examples/protos")],
  });
  new ReflectionService(protos).addToServer(server);
  server.addService(definitionOf(Greeter), {
    greet: ({ request }, reply) => reply(null, { greeting: `Hello, ${request.name}` }),
  });
  const port = await promisify(server.bindAsync).call(
    server,
    "127.0.0.1:0",
    grpc.ServerCredentials.createInsecure(),
  );
  const target = `127.0.0.1:${port}`;
  return {
    target,
    port,
    health,
    seen,
    [Symbol.asyncDispose]: async () => await server.forceShutdown(),
  };
}

/** Python on gRPC's C core, with channelz, health, and a channel that tries to reach `backend`. */
export async function startCCore(backend) {
  const files = [...Channelz.file.dependencies, Channelz.file, Health.file];
  const set = create(FileDescriptorSetSchema, { file: files.map(({ proto }) => proto) });
  const program = start(tool("python3-grpcio"), [
    "-u",
    join(root, "tests/support/c_core_admin.py"),
    backend,
  ]);
  program.child.stdin.write(
    `${Buffer.from(toBinary(FileDescriptorSetSchema, set)).toString("hex")}\n`,
  );
  const [, port] = await program.waitFor(/listening on (\d+)\./);
  return { ...program, port, target: `127.0.0.1:${port}` };
}
