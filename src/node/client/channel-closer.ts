import { clearTimeout } from "node:timers";
import { removeTree } from "../../registry/channels.ts";
import type { Backend } from "./backend.ts";
import { after, checkMs } from "../net/durations.ts";

/** Closes a channel. It refers to no transport, so it can outlive one that the app dropped. */
export class ChannelCloser {
  private closed: Promise<void> | undefined;
  private resolve: (() => void) | undefined;
  private timers: (NodeJS.Timeout | undefined)[] | undefined;

  constructor(readonly backend: Backend, private readonly dialler: { close(): void }) {}

  close(graceMs: number): Promise<void> {
    checkMs("graceMs", graceMs, 0);
    this.closed ??= new Promise((resolve) => this.resolve = resolve);
    this.backend.shutDown();
    if (graceMs === 0) this.finish();
    else if (!this.backend.isClosed) (this.timers ??= []).push(after(graceMs, () => this.finish()));
    this.finishIfIdle();
    return this.closed;
  }

  finishIfIdle(): void {
    const { callsStarted, callsSucceeded, callsFailed } = this.backend.channel;
    if (this.closed && callsStarted === callsSucceeded + callsFailed) this.finish();
  }

  private finish(): void {
    if (this.backend.isClosed) return;
    this.backend.isClosed = true;
    for (const timer of this.timers ?? []) clearTimeout(timer);
    this.dialler.close();
    removeTree(this.backend.channel);
    this.resolve!();
  }
}
