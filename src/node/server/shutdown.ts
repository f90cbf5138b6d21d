import { clearInterval, clearTimeout, setInterval } from "node:timers";
import type { LifeCycle } from "../../admin/life-cycle.ts";
import { logEvent, type Severity } from "../../registry/trace.ts";
import { after, checkMs } from "../net/durations.ts";
import type { Listener, ListenerSettings } from "./listener.ts";
import type { ServerSocket } from "./server-sockets.ts";

/** Options for `server.close`. */
export interface CloseOptions {
  /** How long to go on serving with health NOT_SERVING, for balancers to notice. The default is 0. */
  drainMs?: number;
  /** How long calls in flight may then take, before they are cancelled. The default is 10000. */
  graceMs?: number;
}

/** How long the reader of an admin response may stall once the server stops. */
const adminStallMs = 1000;

/** The graceful end of a server. Of several calls to `close`, the drain and grace that end first hold. */
export class Shutdown {
  readonly closed: Promise<void> = new Promise((resolve) => this.resolve = resolve);
  declare private resolve: () => void;
  private readonly timers: (NodeJS.Timeout | undefined)[] = [];

  constructor(
    private readonly settings: ListenerSettings,
    private readonly listeners: Listener[],
    private readonly lifeCycle: LifeCycle,
  ) {}

  close({ drainMs = 0, graceMs = 10_000 }: CloseOptions = {}): Promise<void> {
    checkMs("drainMs", drainMs, 0);
    checkMs("graceMs", graceMs, 0);
    if (this.lifeCycle.phase === "closed") return this.closed;
    const stop = (): void => {
      if (this.lifeCycle.phase !== "stopping") this.stop();
      this.timers.push(after(graceMs, () => this.cancelRest()));
    };
    if (drainMs === 0 || this.lifeCycle.phase === "stopping") stop();
    else {
      if (this.lifeCycle.phase === "serving") this.log("info", `NOT_SERVING for ${drainMs} ms`);
      this.lifeCycle.enter("draining");
      this.timers.push(after(drainMs, stop));
    }
    return this.closed;
  }

  private async stop(): Promise<void> {
    this.lifeCycle.enter("stopping");
    const sessions = this.openSockets().filter(({ session }) => session).length;
    this.log("info", `Draining: ${this.describeOpen()}`);
    if (sessions > 0) this.log("info", `Sent GOAWAY (connections: ${sessions})`);
    const sweep = setInterval(() => this.settings.handler.dropStalledAdmin(), adminStallMs);
    await Promise.all(this.listeners.map((listener) => listener.drain()));
    clearInterval(sweep);
    for (const timer of this.timers) clearTimeout(timer);
    this.log("info", "Closed");
    this.lifeCycle.enter("closed");
    this.resolve();
  }

  private cancelRest(): void {
    this.log("warning", `The grace is over, so dropping ${this.describeOpen()}`);
    for (const listener of this.listeners) listener.destroy();
  }

  private openSockets(): ServerSocket[] {
    return this.listeners.flatMap(({ sockets }) => sockets.open);
  }

  private describeOpen(): string {
    const open = this.openSockets();
    const streams = open.reduce((sum, { openStreams }) => sum + openStreams, 0);
    return `connections: ${open.length}, requests in flight: ${streams}`;
  }

  private log(severity: Severity, description: string): void {
    logEvent(this.settings.server.trace, severity, description);
  }
}
