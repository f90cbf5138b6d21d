/** How long a server keeps a connection: gRFC A9's age and idle limits, and pings. */
import type { Http2Session } from "node:http2";
import { clearTimeout } from "node:timers";
import { after, checkMs } from "../net/durations.ts";
import type { ServerSocket } from "./server-sockets.ts";

/** The options of `serve` that end connections. */
export interface ConnectionLimitOptions {
  /** Pings each HTTP/2 connection this often, to find peers that have gone. The default is never. */
  pingIntervalMs?: number;
  /** Closes a connection that leaves a ping unanswered for this long. The default is 15000. */
  pingTimeoutMs?: number;
  /**
   * Asks the client to leave a connection of this age, give or take 10%, so that it finds new
   * replicas. Calls in flight go on. The default is never.
   */
  maxConnectionAgeMs?: number;
  /** Drops a connection this long after it reached its age, with its calls. The default is never. */
  maxConnectionAgeGraceMs?: number;
  /**
   * Closes a connection that has had no call for this long. The default is never for HTTP/2, and
   * 72000 for HTTP/1.1.
   */
  maxConnectionIdleMs?: number;
}

export type ConnectionLimits = Required<ConnectionLimitOptions>;

/** Throws for mistaken options. */
export function checkedLimits(options: ConnectionLimitOptions): ConnectionLimits {
  const checked = (name: keyof ConnectionLimits, byDefault: number, least: number): number => {
    const value = options[name] === undefined ? byDefault : options[name];
    checkMs(name, value, least);
    return value;
  };
  return {
    pingIntervalMs: checked("pingIntervalMs", Infinity, 1),
    pingTimeoutMs: checked("pingTimeoutMs", 15_000, 1),
    maxConnectionAgeMs: checked("maxConnectionAgeMs", Infinity, 1),
    maxConnectionAgeGraceMs: checked("maxConnectionAgeGraceMs", Infinity, 0),
    maxConnectionIdleMs: checked("maxConnectionIdleMs", Infinity, 1),
  };
}

/** Applies the limits to a connection until it closes. A limit that is not set costs nothing. */
export function applyLimits(socket: ServerSocket, limits: ConnectionLimits): void {
  if (limits.maxConnectionAgeMs < Infinity) limitAge(socket, limits);
  if (limits.maxConnectionIdleMs < Infinity) limitIdleTime(socket, limits.maxConnectionIdleMs);
  if (limits.pingIntervalMs < Infinity && socket.session) keepAlive(socket, socket.session, limits);
}

/** Gives a function that sets the one timer of a limit, which stops when the connection closes. */
function timerOf({ raw }: ServerSocket): (ms: number, action: () => void) => void {
  let timer: NodeJS.Timeout | undefined;
  raw.on("close", () => clearTimeout(timer));
  return (ms, action) => {
    clearTimeout(timer);
    if (!raw.destroyed) timer = after(ms, action);
  };
}

function limitAge(socket: ServerSocket, limits: ConnectionLimits): void {
  const setTimer = timerOf(socket);
  // A9: the jitter keeps the connections that began together from ending together.
  setTimer(limits.maxConnectionAgeMs * (0.9 + Math.random() * 0.2), () => {
    socket.listener.logRepeated("age", "info", `Retired ${socket.peerName} at its maximum age`);
    socket.retire();
    setTimer(limits.maxConnectionAgeGraceMs, () => {
      if (socket.openStreams > 0) {
        const text = `Dropped ${socket.peerName} after maxConnectionAgeGraceMs, with its requests`;
        socket.listener.logRepeated("age grace", "warning", text);
      }
      socket.raw.destroy();
    });
  });
}

function limitIdleTime(socket: ServerSocket, maxIdleMs: number): void {
  const setTimer = timerOf(socket);
  socket.idleSince = performance.now();
  setTimer(maxIdleMs, function check(): void {
    const idleMs = socket.openStreams > 0 ? 0 : performance.now() - socket.idleSince!;
    if (idleMs < maxIdleMs) return setTimer(maxIdleMs - idleMs, check);
    socket.listener.logRepeated("idle", "info", `Closed the idle connection of ${socket.peerName}`);
    socket.closeWhenIdle();
  });
}

function keepAlive(socket: ServerSocket, session: Http2Session, limits: ConnectionLimits): void {
  const setTimer = timerOf(socket);
  setTimer(limits.pingIntervalMs, function ping(): void {
    if (session.closed || session.destroyed) return;
    setTimer(limits.pingTimeoutMs, () => {
      const text = `Closed the connection of ${socket.peerName}: a ping timed out`;
      socket.listener.logRepeated("ping", "warning", text);
      socket.raw.destroy();
    });
    session.ping((error) => error || setTimer(limits.pingIntervalMs, ping));
  });
}
