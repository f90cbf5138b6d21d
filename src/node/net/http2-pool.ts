import { Http2Connection, type Http2Settings } from "./http2-connection.ts";
import { Http2Request } from "./http2-request.ts";
import type { Connections, OutgoingHead, ResponseFollower, WireTap } from "./outgoing.ts";

export interface Http2PoolSettings extends Http2Settings {
  /** Requests queue once this many connections are at their server's limit of streams. */
  maxFullConnections: number;
  /** Whether each chunk is a whole message. The first can then be sent again, whatever its size. */
  writesWholeMessages: boolean;
}

/** connect-node's defaults. */
export const http2Defaults = {
  pingIntervalMs: Infinity,
  pingTimeoutMs: 15_000,
  pingIdleConnection: false,
  idleConnectionTimeoutMs: 15 * 60_000,
  connectTimeoutMs: 20_000,
  maxFullConnections: 1,
  writesWholeMessages: true,
} as const;

const noConnections: readonly Http2Connection[] = [];

/** The HTTP/2 connections to one server. It connects when a request needs it, and mostly has one. */
export class Http2Pool implements Connections {
  /** Replaced on every change, so that a loop over it is not disturbed. */
  private connections: readonly Http2Connection[] = noConnections;
  private queue: Set<Http2Request> | undefined;
  private closedBy: Error | undefined;

  constructor(readonly settings: Http2PoolSettings) {}

  send(head: OutgoingHead, follower: ResponseFollower, tap?: WireTap): Http2Request {
    const request = new Http2Request(this, head, follower, tap);
    this.enqueue(request);
    return request;
  }

  enqueue(request: Http2Request): void {
    if (this.closedBy) return request.failSoon({ kind: "lost", cause: this.closedBy });
    this.waiting.add(request);
    this.dispatch();
    const full = this.waiting.has(request) && this.fullConnection();
    if (full) request.queuedBehind(full);
  }

  withdraw(request: Http2Request): void {
    this.waiting.delete(request);
  }

  /** Resolves when every connection has closed. */
  async close(reason: Error): Promise<void> {
    this.closedBy = reason;
    this.failWaiting(reason);
    const closed = this.connections.map(({ raw }) =>
      new Promise((resolve) => raw.on("close", resolve))
    );
    for (const connection of this.connections) connection.close(reason);
    await Promise.all(closed);
  }

  /** Requests that have no connection yet, oldest first. A pool that is never used has no set. */
  private get waiting(): Set<Http2Request> {
    return this.queue ??= new Set();
  }

  private dispatch(): void {
    let full = 0;
    let isRoomComing = false;
    for (const connection of this.connections) {
      for (const request of this.waiting) {
        if (connection.room() !== "now") break;
        this.waiting.delete(request);
        request.start(connection);
      }
      if (this.waiting.size === 0) return;
      const room = connection.room();
      if (room === "full") full++;
      isRoomComing ||= room === "soon";
    }
    if (!isRoomComing && full < this.settings.maxFullConnections) this.connect();
  }

  private connect(): void {
    this.settings.watcher?.dialling();
    try {
      const connection = new Http2Connection(this.settings, (each) => this.changed(each));
      this.connections = [...this.connections, connection];
    } catch (cause) {
      this.settings.watcher?.failed((cause as Error).message);
      this.failWaiting(cause as Error);
    }
  }

  private changed(connection: Http2Connection): void {
    if (connection.state === "closed") {
      this.connections = this.connections.filter((each) => each !== connection);
    }
    if (this.waiting.size === 0) return;
    if (connection.started === 0 && connection.state !== "ready") {
      if (!connection.wasReady && !connection.wasHungUpOn) return this.failWaiting(connection.loss);
      for (const request of this.waiting) request.missed(connection);
    }
    const wasOpening = connection.started === 0;
    if (this.waiting.size > 0) this.dispatch();
    const full = wasOpening && this.fullConnection();
    if (!full) return;
    for (const request of this.waiting) request.queuedBehind(full);
  }

  private fullConnection(): Http2Connection | undefined {
    return this.connections.find((connection) => connection.room() === "full");
  }

  private failWaiting(cause: Error): void {
    for (const request of this.waiting) request.failSoon({ kind: "lost", cause });
  }
}
