import { clearTimeout } from "node:timers";
import type { Server } from "../../registry/entities.ts";
import { logEvent } from "../../registry/trace.ts";
import { after, checkMs } from "../net/durations.ts";
import type { Listener } from "./listener.ts";

/** What the rest of a server does as it closes. */
export interface ShutdownSteps {
  /** Before the listeners stop. */
  first(): void;
  /** After the last connection has closed. */
  last(): void;
}

/** The graceful end of a server. Of several calls to `close`, the grace that ends first holds. */
export function createShutdown(
  server: Server,
  listeners: Listener[],
  steps: ShutdownSteps,
): { closed: Promise<void>; close(options?: { graceMs?: number }): Promise<void> } {
  let begin: () => void;
  const closed = new Promise<void>((resolve) => begin = () => resolve(drain()));
  let phase: "serving" | "draining" | "closed" = "serving";
  const timers: (NodeJS.Timeout | undefined)[] = [];
  const open = () => listeners.flatMap(({ sockets }) => sockets.open);

  async function drain(): Promise<void> {
    phase = "draining";
    steps.first();
    const sessions = open().filter(({ session }) => session).length;
    logEvent(server.trace, "info", `Draining: ${describeOpen()}`);
    if (sessions > 0) logEvent(server.trace, "info", `Sent GOAWAY (connections: ${sessions})`);
    await Promise.all(listeners.map((listener) => listener.drain()));
    phase = "closed";
    for (const timer of timers) clearTimeout(timer);
    logEvent(server.trace, "info", "Closed");
    steps.last();
  }

  function describeOpen(): string {
    const streams = open().reduce((sum, { openStreams }) => sum + openStreams, 0);
    return `connections: ${open().length}, requests in flight: ${streams}`;
  }

  function cancelRest(): void {
    logEvent(server.trace, "warning", `The grace is over, so dropping ${describeOpen()}`);
    for (const listener of listeners) listener.destroy();
  }

  return {
    closed,
    close({ graceMs = 10_000 } = {}) {
      checkMs("graceMs", graceMs, 0);
      if (phase === "serving") begin();
      if (phase !== "closed") timers.push(after(graceMs, cancelRest));
      return closed;
    },
  };
}
