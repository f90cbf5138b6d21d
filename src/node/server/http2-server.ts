/** The HTTP/2 server behind each of `serve`'s listeners, with our defaults. */
import * as http2 from "node:http2";
import process from "node:process";
import { deferDestroy, isDeno } from "../../runtime/deno-faults.ts";
import { releaseSession, releaseStream } from "../../runtime/deno-leaks.ts";
import { nghttp2Resets, ResetBudget } from "../net/reset-budget.ts";
import { StreamWindow, widenConnectionWindow, widestStreamWindow } from "../net/windows.ts";
import type { RequestHandler } from "./request-handler.ts";
import { type ServerSocket, socketOfSession } from "./server-sockets.ts";

/** It bounds what one stranger's connection can hold, and is far above what a proxy opens. */
const maxConcurrentStreams = 10_000;

const defaults = {
  /** In megabytes. Node's 10 make a session refuse new calls while a few large responses wait. */
  maxSessionMemory: 1024,
  /** A passed deadline is a reset, and all the calls of a connection may time out at once. */
  streamResetBurst: 2 * maxConcurrentStreams,
  streamResetRate: 1000,
};

const { node, deno, bun } = process.versions;
const takesResetOptions = !deno && !bun && parseInt(node) >= 22;

/** `onConnection` is told of each connection once it has its session. */
export function createHttp2Server(
  given: http2.ServerOptions | undefined,
  handler: RequestHandler,
  onConnection: (socket: ServerSocket) => void,
): http2.Http2Server {
  const settings = { maxConcurrentStreams, initialWindowSize: widestStreamWindow };
  const options = { ...defaults, ...given, settings: { ...settings, ...given?.settings } };
  const resets = takesResetOptions
    ? { burst: options.streamResetBurst, perSecond: options.streamResetRate }
    : nghttp2Resets;
  const server = http2.createServer(options);
  if (isDeno) server.on("stream", releaseStream);
  return server.on("stream", handler.onStream as never).on("session", (session) => {
    releaseSession(session);
    deferDestroy(session);
    widenConnectionWindow(session);
    const socket = socketOfSession(session);
    if (socket === undefined) return;
    if (given?.settings?.initialWindowSize === undefined) socket.window = new StreamWindow(session);
    socket.onReset = resetWatcher(socket, resets);
    onConnection(socket);
  });
}

/** The runtime closes a connection for too many resets without a word, so the trace says why. */
function resetWatcher(
  socket: ServerSocket,
  limit: { burst: number; perSecond: number },
): () => void {
  let budget: ResetBudget | undefined;
  return () => {
    (budget ??= new ResetBudget(limit.perSecond)).spend();
    if (budget.used <= limit.burst) return;
    socket.onReset = undefined;
    // The runtime then stops reading, so it would never notice that the peer has left.
    socket.retire();
    socket.listener.logRepeated(
      "resets",
      "warning",
      `${socket.peerName} reset over ${limit.burst} calls in a burst, by cancels or deadlines, so ` +
        "the runtime closes its connection: " +
        (takesResetOptions ? "raise http2.streamResetBurst" : "Node 22 and later stand more"),
    );
  };
}
