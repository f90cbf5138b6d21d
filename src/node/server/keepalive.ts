import type { Http2Session } from "node:http2";
import { clearTimeout } from "node:timers";
import { after, checkMs } from "../net/durations.ts";

/** Pings a session until it closes, and calls `onSilence` if a ping goes unanswered. */
export type KeepAlive = (session: Http2Session, onSilence: () => void) => void;

export function createKeepAlive(intervalMs: number, timeoutMs: number = 15_000): KeepAlive {
  checkMs("pingIntervalMs", intervalMs, 1);
  checkMs("pingTimeoutMs", timeoutMs, 1);
  return (session, onSilence) => {
    let timer = after(intervalMs, ping);
    session.on("close", () => clearTimeout(timer));
    function ping(): void {
      if (session.closed || session.destroyed) return;
      timer = after(timeoutMs, onSilence);
      session.ping((error) => {
        clearTimeout(timer);
        if (!error) timer = after(intervalMs, ping);
      });
    }
  };
}
