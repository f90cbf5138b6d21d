/**
 * Servers to put behind a gateway. Each has `backend`, for the options. The Echo servers also have
 * `log()`, which says "hanging TEXT" and then "cancelled TEXT" for a request that asks to hang.
 */
import { toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import * as grpc from "@grpc/grpc-js";
import { serve } from "connect-admin/node";
import { Buffer } from "node:buffer";
import * as http2 from "node:http2";
import { join } from "node:path";
import { promisify } from "node:util";
import { Echo, echo } from "../support/echo.js";
import { definitionOf } from "../support/grpc-js.js";
import { listen } from "../support/node-server.js";
import { start } from "../support/program.js";
import { root, tool } from "../support/tools.js";

/** An Echo server of grpc-js that is not bound. */
export function grpcJsEcho(options) {
  const lines = [];
  function begin(call) {
    const [header, trailer] = [new grpc.Metadata(), new grpc.Metadata()];
    for (const name of ["x-echo", "x-echo-bin"]) {
      for (const value of call.metadata.get(name)) {
        header.add(name, value);
        trailer.add(name.replace("echo", "echo-trailer"), value);
      }
    }
    if (call.metadata.get("x-echo").length > 0) call.sendMetadata(header);
    const { hang, failCode: code, text } = call.request;
    if (hang) {
      lines.push(`hanging ${text}\n`);
      call.on("cancelled", () => lines.push(`cancelled ${text}\n`));
    }
    const metadata = grpc.Metadata.fromHttp2Headers({ "x-error": "yes" });
    return { trailer, error: code ? { code, details: text, metadata } : null };
  }
  const server = new grpc.Server(options);
  server.addService(definitionOf(Echo), {
    unary(call, done) {
      const { trailer, error } = begin(call);
      if (!call.request.hang) done(error, { text: call.request.text }, error?.metadata ?? trailer);
    },
    serverStream(call) {
      const { trailer, error } = begin(call);
      const { count, text, hang } = call.request;
      for (let index = 0; index < count; index++) call.write({ text, index });
      if (error) call.emit("error", error);
      else if (!hang) call.end(trailer);
    },
    bidi(call) {
      let index = 0;
      call.on("data", ({ text }) => call.write({ text, index: index++ }));
      call.on("end", () => call.end());
    },
  });
  return { server, log: () => lines.join(""), [Symbol.asyncDispose]: () => server.forceShutdown() };
}

export async function grpcJsBackend({ address = "127.0.0.1:0", credentials, options } = {}) {
  const made = grpcJsEcho(options);
  const bind = promisify(made.server.bindAsync.bind(made.server));
  const port = await bind(address, credentials ?? grpc.ServerCredentials.createInsecure());
  return { ...made, port, backend: address.replace(/:0$/, `:${port}`) };
}

export async function pythonBackend() {
  const withImports = (file) => [...file.dependencies.flatMap(withImports), file];
  const files = [...new Set(withImports(Echo.file))]
    .map(({ proto }) => Buffer.from(toBinary(FileDescriptorProtoSchema, proto)).toString("hex"));
  const script = join(root, "tests/gateway/echo_server.py");
  const program = start(tool("python3-grpcio"), ["-u", script, ...files]);
  const [, port] = await program.waitFor(/listening on (\d+)\./);
  return { ...program, backend: `127.0.0.1:${port}`, log: () => program.output.stdout };
}

/** Our own `serve`. `routes` adds to the Echo service. */
export async function connectBackend({ routes, ...options } = {}) {
  const lines = [];
  const logged = (method) => (request, context) => {
    if (request.hang) {
      lines.push(`hanging ${request.text}\n`);
      context.signal.addEventListener("abort", () => lines.push(`cancelled ${request.text}\n`));
    }
    return method(request, context);
  };
  const implementation = {
    ...echo,
    unary: logged(echo.unary),
    serverStream: logged(echo.serverStream),
  };
  const server = await serve({
    ...options,
    listen: { port: 0 },
    routes(router) {
      router.service(Echo, implementation);
      routes?.(router);
    },
  });
  return {
    backend: `127.0.0.1:${server.addresses[0].port}`,
    log: () => lines.join(""),
    [Symbol.asyncDispose]: () => server.close({ graceMs: 0 }),
  };
}

/** A bare HTTP/2 server, for what no gRPC library would do. `seen` has each request's headers. */
export async function rawBackend(onStream, options = {}) {
  const seen = [];
  const server = http2.createServer(options).on("stream", (stream, headers, _flags, raw) => {
    seen.push(headers);
    onStream(stream.on("error", () => {}), headers, raw);
  });
  const listening = await listen(server);
  return { ...listening, seen, backend: listening.url };
}

/** Sends the head of a gRPC response on a raw stream. Its `end()` then sends the trailers. */
export function respond(stream, headers = {}, trailers = { "grpc-status": "0" }) {
  stream.respond({ "content-type": "application/grpc", ...headers }, { waitForTrailers: true });
  return stream.on("wantTrailers", () => stream.sendTrailers(trailers));
}

/** A raw backend that sends back the bytes that it gets. */
export function mirrorBackend(options) {
  return rawBackend((stream) => stream.pipe(respond(stream)), options);
}
