/** The HTTP/2 server behind each of `serve`'s listeners, with our defaults. */
import * as http2 from "node:http2";
import { deferDestroy, isDeno } from "../../runtime/deno-faults.ts";
import { releaseSession, releaseStream } from "../../runtime/deno-leaks.ts";
import { widenConnectionWindow, widestStreamWindow } from "../net/windows.ts";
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

type Http2Options = http2.ServerOptions & typeof defaults;

/** The app's options, over our defaults. */
export function http2Options(given: http2.ServerOptions | undefined): Http2Options {
  const settings = { maxConcurrentStreams, initialWindowSize: widestStreamWindow };
  return { ...defaults, ...given, settings: { ...settings, ...given?.settings } };
}

/** `onConnection` is told of each connection once it has its session. */
export function createHttp2Server(
  options: Http2Options,
  handler: RequestHandler,
  onConnection: (socket: ServerSocket) => void,
): http2.Http2Server {
  const server = http2.createServer(options);
  if (isDeno) server.on("stream", releaseStream);
  return server.on("stream", handler.onStream as never).on("session", (session) => {
    releaseSession(session);
    deferDestroy(session);
    widenConnectionWindow(session);
    const socket = socketOfSession(session);
    if (socket) onConnection(socket);
  });
}
