/** Fits the windows of `serve`'s HTTP/2 streams to their number, and follows their resets. */
import process from "node:process";
import { nghttp2Resets, ResetBudget } from "../net/reset-budget.ts";
import { maxWidestStreams, StreamWindow } from "../net/windows.ts";
import type { ServerSocket, StreamRules } from "./server-sockets.ts";

const { node, deno, bun } = process.versions;
const takesResetOptions = !deno && !bun && parseInt(node) >= 22;

/** `fitsWindows` is false where the app has chosen a window itself. */
export function createStreamRules(
  { streamResetBurst, streamResetRate }: { streamResetBurst: number; streamResetRate: number },
  fitsWindows: boolean,
): StreamRules {
  const limit = takesResetOptions
    ? { burst: streamResetBurst, perSecond: streamResetRate }
    : nghttp2Resets;
  const budgets = new WeakMap<ServerSocket, ResetBudget>();
  return {
    opened(socket: ServerSocket): void {
      if (fitsWindows && socket.openStreams > maxWidestStreams) {
        socket.window ??= new StreamWindow(socket.session!);
      }
      socket.window?.fit(socket.openStreams);
    },
    reset(socket: ServerSocket): void {
      const budget = budgets.get(socket) ?? new ResetBudget(limit.perSecond);
      budgets.set(socket, budget);
      if (budget.used > limit.burst) return;
      budget.spend();
      if (budget.used > limit.burst) retireForResets(socket, limit.burst);
    },
  };
}

/** The runtime closes a connection for too many resets without a word, so the trace says why. */
function retireForResets(socket: ServerSocket, burst: number): void {
  // The runtime then stops reading, so it would never notice that the peer has left.
  socket.retire();
  socket.listener.logRepeated(
    "resets",
    "warning",
    `${socket.peerName} reset over ${burst} calls in a burst, by cancels or deadlines, so ` +
      "the runtime closes its connection: " +
      (takesResetOptions ? "raise http2.streamResetBurst" : "Node 22 and later stand more"),
  );
}
