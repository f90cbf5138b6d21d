import { Http2SessionManager, type Http2SessionOptions } from "@connectrpc/connect-node";
import type * as http2 from "node:http2";
import type { Severity } from "../registry/trace.ts";
import { type Backend, type ClientSocket, closedError } from "./backend.ts";
import { callBeingSent } from "./call-link.ts";
import { describeError, describeGoaway } from "./causes.ts";
import { ClientStream } from "./client-stream.ts";
import { allowLateRead } from "./deno-faults.ts";
import { destroySocket, nodeSockets, socketBehind } from "./node-socket.ts";

/** Connect's own session manager, which tells a `Backend` what becomes of its connections. */
export class Http2Dialler extends Http2SessionManager {
  constructor(
    private readonly backend: Backend,
    options: Http2SessionOptions,
    nodeOptions: http2.SecureClientSessionOptions | undefined,
  ) {
    const { url, path } = backend;
    super(url, options, path ? { ...nodeOptions, path } : nodeOptions);
  }

  transportOptions(): object {
    return { httpVersion: "2", sessionManager: this };
  }

  override request(
    method: string,
    path: string,
    headers: http2.OutgoingHttpHeaders,
    options: http2.ClientSessionRequestOptions,
  ): Promise<http2.ClientHttp2Stream> {
    const { backend } = this;
    const call = callBeingSent();
    if (backend.refuses(call)) return Promise.reject(closedError());
    // Node's own default leaves the brackets off an IPv6 address.
    if (this.authority.includes("[")) headers[":authority"] ??= new URL(this.authority).host;
    const opening = super.request(method, path, headers, options);
    if (this.state() === "connecting") backend.dialling();
    return opening.then((stream) => {
      // A connection that fails its ping is replaced, even if the channel has closed meanwhile.
      if (backend.isClosed) this.abort(closedError());
      else if (stream.session) {
        const socket = nodeSockets().get(stream.session) ?? watchSession(backend, stream.session);
        const counted = new ClientStream(stream, call, headers["content-type"]);
        counted.begin(backend, socket as ClientSocket, method);
        // The body of a stream that is reset ends too, but only after the reset.
        counted.tapResponse(stream, () => !stream.closed && !stream.rstCode);
        stream.on("response", (headers) => counted.responded(headers[":status"]));
        stream.on("close", () => {
          counted.end(false);
          // A session that has failed says so only when its socket closes, which waits for a write.
          if (!counted.succeeded && socket.session!.destroyed) socket.raw.destroy();
        });
        if ("Deno" in globalThis) allowLateRead(stream, () => counted.succeeded === true);
      }
      return stream;
    }, (reason) => {
      // The other kind of failure is a request that the runtime refuses to send.
      if (this.state() === "error") backend.failed(describeError(reason));
      throw reason;
    });
  }

  close(): void {
    // `abort` would tell the server of an error.
    for (const { session, openStreams } of this.backend.sockets) {
      if (openStreams === 0) session!.destroy();
    }
    this.abort(closedError());
  }
}

function watchSession(backend: Backend, session: http2.Http2Session): ClientSocket {
  backend.dialling();
  const socket = backend.add(socketBehind(session));
  socket.carry(session);
  let isOver = false;
  const end = (severity: Severity, cause: string): void => {
    if (isOver) return;
    isOver = true;
    if (socket.usable) backend.lost(socket, severity, cause);
    else backend.failed(`no HTTP/2 handshake: ${cause}`);
  };
  // gRPC's connectivity semantics: READY comes after the HTTP/2 handshake, not the TCP one.
  session.once("remoteSettings", () => isOver || backend.ready(socket));
  session.prependListener("goaway", (code, _lastStreamId, data) => {
    end(code === 0 ? "info" : "warning", `the server sent ${describeGoaway(code, data)}`);
  });
  const { close } = session;
  session.close = (callback) => {
    // The runtime also calls this, but only once the connection is lost or a GOAWAY has come.
    if (!socket.raw.destroyed && !socket.raw.readableEnded) {
      end("info", "the idle connection was closed by the client");
    }
    close.call(session, callback);
  };
  socket.raw.on("error", destroySocket);
  session.on("error", (error) => end("warning", describeError(error)));
  session.on("close", () => {
    end("warning", "the connection was closed by the server");
    backend.remove(socket);
  });
  return socket;
}
