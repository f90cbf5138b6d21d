/** Ways around faults of Deno's `node:http2`. They do nothing on any other runtime. */
import type { Http2Session } from "node:http2";
import process from "node:process";
import { setImmediate } from "node:timers";

export const isDeno: boolean = "Deno" in globalThis;

/**
 * Deno 2.9.5 and 2.9.6 abort the process if a session that has carried many streams is destroyed in
 * the turn of the event loop in which its socket closed. Later versions are assumed to do so too.
 */
const abortsAtDestroy = isDeno &&
  process.versions.deno!.localeCompare("2.9.5", "en", { numeric: true }) >= 0;

/** Puts off the `destroy` of a session by one turn of the event loop, where that avoids a crash. */
export function deferDestroy(session: Http2Session): void {
  if (abortsAtDestroy) session.destroy = destroySoon;
}

let hasWarned = false;

/** grpc-js keeps its sessions to itself, so there the crash remains. This says so once. */
export function warnOfUnguardedSessions(): void {
  if (!abortsAtDestroy || hasWarned) return;
  hasWarned = true;
  console.error(
    `connect-admin: Deno ${process.versions.deno} can abort when an HTTP/2 connection of grpc-js ` +
      "closes (denoland/deno#36788): use Deno 2.9.3 or Node, or openChannel and serve in its place",
  );
}

function destroySoon(this: Http2Session, ...args: unknown[]): void {
  setImmediate(() => Object.getPrototypeOf(this).destroy.apply(this, args));
}
