import { clearTimeout } from "node:timers";
import { removeTree } from "../../registry/channels.ts";
import { afterFrameRead } from "../../runtime/node-faults.ts";
import { after, checkMs } from "../net/durations.ts";
import type { Connections } from "../net/outgoing.ts";
import { closedError, type Subchannel } from "./subchannel.ts";

/** Closes a channel. It refers to no transport, so it can outlive one that the app dropped. */
export class ChannelCloser {
  private closed: Promise<void> | undefined;
  private resolve: (() => void) | undefined;
  private timers: (NodeJS.Timeout | undefined)[] | undefined;

  constructor(readonly subchannel: Subchannel, readonly connections: Connections) {}

  close(graceMs: number): Promise<void> {
    checkMs("graceMs", graceMs, 0);
    this.closed ??= new Promise((resolve) => this.resolve = resolve);
    this.subchannel.shutDown();
    if (graceMs === 0) this.finish();
    else if (!this.subchannel.isClosed) {
      (this.timers ??= []).push(after(graceMs, () => this.finish()));
    }
    this.finishIfIdle();
    return this.closed;
  }

  finishIfIdle(): void {
    const { callsStarted, callsSucceeded, callsFailed } = this.subchannel.channel;
    if (this.closed && callsStarted === callsSucceeded + callsFailed) this.finish();
  }

  private finish(): void {
    if (this.subchannel.isClosed) return;
    this.subchannel.isClosed = true;
    for (const timer of this.timers ?? []) clearTimeout(timer);
    this.connections.close(closedError());
    removeTree(this.subchannel.channel);
    // The connections say goodbye first, since an app may exit as soon as its channel has closed.
    afterFrameRead(this.resolve!);
  }
}
