/** The pings of a client's HTTP/2 connection. */
import type { Http2Session } from "node:http2";
import { clearTimeout } from "node:timers";
import { after } from "./durations.ts";

/** The options have the meaning that connect-node gives them. */
export interface PingOptions {
  pingIntervalMs: number;
  pingTimeoutMs: number;
  pingIdleConnection: boolean;
}

/** What a pinger needs of its connection. */
export interface PingedConnection {
  readonly session: Http2Session;
  readonly load: number;
  pingTimedOut(): void;
  /** A ping that checked a quiet connection has been answered. */
  checked(): void;
  /** Unset if nobody asks, and then no probe is sent. */
  silent?: (since: number | undefined) => void;
}

/** A request that has heard nothing for this long sends a probe, which then has as long again. */
const probeAfterMs = 2000;
/** gRFC A8: a server drops a client at its third early ping with no response in between. */
const maxProbes = 2;

/**
 * Keepalive pings (gRFC A8) close a connection that does not answer. A probe closes nothing: it only
 * tells a silent connection from a slow server.
 */
export class Pinger {
  /** Set while new requests wait for the answer to a ping. */
  isChecking = false;
  private heardAt = Date.now();
  /** When the first request since then was sent, or 0. */
  private askedAt = 0;
  private probes = 0;
  private isSilent = false;
  private isPinging = false;
  private keepAliveTimer: NodeJS.Timeout | undefined;
  private probeTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly connection: PingedConnection,
    private readonly options: PingOptions,
  ) {
    this.keepAlive();
  }

  /** Starts to check a connection that has been quiet for longer than the interval. */
  checkIfQuiet(): void {
    const { pingIntervalMs } = this.options;
    if (pingIntervalMs === Infinity || Date.now() - this.heardAt <= pingIntervalMs) return;
    this.isChecking = true;
    this.ping();
  }

  requestSent(): void {
    if (!this.keepAliveTimer) this.keepAlive();
    if (this.askedAt !== 0 || !this.connection.silent) return;
    this.askedAt = Date.now();
    this.probeTimer ??= after(probeAfterMs, this.probe)!.unref();
  }

  responseHeard(): void {
    this.probes = 0;
    this.heard();
  }

  stop(): void {
    clearTimeout(this.keepAliveTimer);
    clearTimeout(this.probeTimer);
  }

  private heard(): void {
    this.heardAt = Date.now();
    this.askedAt = 0;
    if (this.isSilent) this.connection.silent!(undefined);
    this.isSilent = false;
  }

  private keepAlive(): void {
    const { pingIntervalMs, pingIdleConnection } = this.options;
    this.keepAliveTimer = undefined;
    if (pingIntervalMs === Infinity || this.connection.load === 0 && !pingIdleConnection) return;
    const leftMs = this.heardAt + pingIntervalMs - Date.now();
    if (leftMs <= 0) return this.ping();
    this.keepAliveTimer = after(leftMs, () => this.keepAlive())?.unref();
  }

  private ping(): void {
    const { connection } = this;
    if (this.isPinging || connection.session.destroyed) return;
    this.isPinging = true;
    clearTimeout(this.keepAliveTimer);
    const giveUp = (): void => connection.pingTimedOut();
    this.keepAliveTimer = after(this.options.pingTimeoutMs, giveUp)?.unref();
    connection.session.ping((error) => {
      clearTimeout(this.keepAliveTimer);
      if (error) return;
      this.isPinging = this.isChecking = false;
      this.heard();
      this.keepAlive();
      connection.checked();
    });
  }

  private readonly probe = (): void => {
    const { askedAt, connection: { session } } = this;
    this.probeTimer = undefined;
    if (askedAt === 0 || session.destroyed) return;
    const leftMs = askedAt + probeAfterMs - Date.now();
    if (leftMs > 0) return void (this.probeTimer = after(leftMs, this.probe)!.unref());
    if (!this.isPinging) {
      if (++this.probes > maxProbes) return void (this.askedAt = 0);
      session.ping((error) => error || this.heard());
    }
    // After a stall of our own, the answer may lie unread until the event loop has polled once more.
    const judge = (): void => {
      this.probeTimer = undefined;
      if (this.askedAt !== askedAt) return this.probe();
      this.isSilent = true;
      this.connection.silent!(askedAt);
    };
    this.probeTimer = after(probeAfterMs, () => this.probeTimer = after(10, judge)!.unref())!
      .unref();
  };
}
