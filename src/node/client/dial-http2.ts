import { Http2SessionManager, type Http2SessionOptions } from "@connectrpc/connect-node";
import type * as http2 from "node:http2";
import { setImmediate } from "node:timers";
import type { Call } from "../../registry/calls.ts";
import type { Severity } from "../../registry/trace.ts";
import { allowLateRead } from "../../runtime/deno-faults.ts";
import { releaseSession, releaseStream } from "../../runtime/deno-leaks.ts";
import { type Backend, type ClientSocket, closedError } from "./backend.ts";
import { callBeingSent } from "./call-link.ts";
import { describeError, describeGoaway } from "../net/causes.ts";
import { ClientStream } from "./client-stream.ts";
import {
  destroyAfterLinger,
  destroySocket,
  nodeSockets,
  socketBehind,
} from "../net/node-socket.ts";

type RequestArguments = Parameters<Http2SessionManager["request"]>;

/** Connect's own session manager, which tells a `Backend` what becomes of its connections. */
export class Http2Dialler extends Http2SessionManager {
  /** Set while a connection that has been quiet is checked with a ping. */
  private checking: Promise<void> | undefined;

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

  override request(...args: RequestArguments): Promise<http2.ClientHttp2Stream> {
    const call = callBeingSent();
    // Connect dials anew when a check by ping fails. If another request has done so meanwhile, that
    // first session is left with no "error" listener, and can crash the process.
    return this.checking?.then(() => this.open(call, args)) ?? this.open(call, args);
  }

  private open(
    call: Call | undefined,
    [method, path, headers, options]: RequestArguments,
  ): Promise<http2.ClientHttp2Stream> {
    const { backend } = this;
    if (backend.refuses(call)) return Promise.reject(closedError());
    // Node's own default leaves the brackets off an IPv6 address.
    if (this.authority.includes("[")) headers[":authority"] ??= new URL(this.authority).host;
    const opening = super.request(method, path, headers, options);
    const state = this.state();
    if (state === "connecting") backend.dialling();
    if (state === "verifying") this.checking ??= this.untilChecked(opening);
    return opening.then((stream) => {
      // A connection that fails its ping is replaced, even if the channel has closed meanwhile.
      if (backend.isClosed) this.abort(closedError());
      else if (stream.session) {
        const socket = nodeSockets().get(stream.session) ?? watchSession(backend, stream.session);
        const counted = new ClientStream(stream, call, headers["content-type"]);
        counted.begin(backend, socket as ClientSocket, method);
        watchStream(stream, counted);
      }
      return stream;
    }, (reason) => {
      // The other kind of failure is a request that the runtime refuses to send.
      if (this.state() === "error") backend.failed(describeError(reason));
      throw reason;
    });
  }

  /** In Connect 2.1.2 a check never ends if its session closes without an error. */
  private async untilChecked(opening: Promise<unknown>): Promise<void> {
    const session = this.backend.sockets.at(-1)?.session;
    let onClose: () => void;
    await new Promise((resolve) => {
      opening.then(resolve, resolve);
      session?.on("close", onClose = () => setImmediate(resolve));
    });
    session?.off("close", onClose!);
    this.checking = undefined;
  }

  close(): void {
    // `abort` would tell the server of an error.
    for (const { session, openStreams } of this.backend.sockets) {
      if (openStreams === 0) session!.destroy();
    }
    this.abort(closedError());
  }
}

function watchStream(stream: http2.ClientHttp2Stream, counted: ClientStream): void {
  releaseStream(stream);
  counted.tapResponse(stream, endedInOrder);
  if (!counted.isFramed) stream.on("response", (headers) => counted.responded(headers[":status"]));
  stream.on("close", () => counted.closed());
  allowLateRead(stream, () => counted.succeeded === true);
}

/** The body of a stream that is reset ends too, but only after the reset. */
function endedInOrder(stream: http2.ClientHttp2Stream): boolean {
  return !stream.closed && !stream.rstCode;
}

function watchSession(backend: Backend, session: http2.Http2Session): ClientSocket {
  backend.dialling();
  const socket = backend.add(socketBehind(session));
  socket.carry(session);
  releaseSession(session);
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
  const { close, destroy } = session;
  // A session ends only when its socket closes, and that waits for a write that may never finish.
  session.destroy = (error, code) => {
    if (!session.destroyed) destroyAfterLinger(socket.raw);
    destroy.call(session, error, code);
  };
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
