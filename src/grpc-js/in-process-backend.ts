import { type Server, ServerCredentials } from "@grpc/grpc-js";
import { Duplex } from "node:stream";
import type { StreamBackend } from "../gateway/backend.ts";

/**
 * Puts a grpc-js server of this process behind `createGateway`, with no port: the two speak HTTP/2
 * through memory. The server need not be bound, and its calls get `unavailable` once it shuts down.
 *
 * @example
 * ```ts
 * import { Server } from "@grpc/grpc-js";
 * import { createGateway } from "connect-admin/gateway";
 * import { inProcessBackend } from "connect-admin/grpc-js";
 *
 * const server = new Server();
 * const gateway = createGateway({ backends: { "/": inProcessBackend(server) } });
 * ```
 */
export function inProcessBackend(server: Server): StreamBackend {
  if (typeof server?.createConnectionInjector !== "function") {
    throw new TypeError("inProcessBackend takes a Server of @grpc/grpc-js 1.14 or later");
  }
  return {
    connect(): Duplex {
      // grpc-js would serve a connection that is injected after shutdown. The flag is a private part
      // of grpc-js 1.14, and tests/gateway/connections.test.js fails when it moves.
      if (server["shutdown"]) throw new Error("the grpc-js server has shut down");
      const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
      const near = new PipeEnd();
      const far = new PipeEnd(near);
      injector.injectConnection(far.once("close", () => injector.destroy()));
      return near;
    },
  };
}

/**
 * One end of a connection in memory. HTTP/2's flow control bounds what it holds. Bytes arrive in a
 * later task, as on a socket, because a session must not be re-entered while it writes.
 */
class PipeEnd extends Duplex {
  constructor(private other?: PipeEnd) {
    super({ allowHalfOpen: false });
    if (other) other.other = this;
  }

  override _read(): void {}

  override _writev(writes: { chunk: Uint8Array }[], done: () => void): void {
    setImmediate(() => {
      for (const { chunk } of writes) this.other!.push(chunk);
      done();
    });
  }

  override _final(done: () => void): void {
    this.other!.push(null);
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    setImmediate(() => this.other!.destroy());
    done(error);
  }
}
