/** A way around a fault of Node's `node:http2`. */
import { setImmediate } from "node:timers";
import { isDeno } from "./deno-faults.ts";

/**
 * Runs `reset`, which destroys an HTTP/2 stream or session, when nghttp2 is not reading a frame.
 *
 * Node runs listeners, and the promises that they settle, in the middle of such a read. A reset from
 * there sends the pending frames, which can free the stream that is being read, and so corrupts the
 * native heap (nodejs/node#64113). Node 20.20 has the fault, and 24.21 does not. Deno never sends
 * during a read, so there `reset` runs at once.
 */
export function afterFrameRead(reset: () => void): void {
  if (isDeno) reset();
  else setImmediate(reset);
}
