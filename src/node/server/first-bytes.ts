import type { Socket } from "node:net";
import process from "node:process";
import { peekAt } from "../../runtime/node-internals.ts";

/** No HTTP/1.1 method is "PRI" (RFC 9113, section 11.2), so this much of the preface decides. */
const preface = "PRI ";

/** Tells from a connection's first bytes whether it speaks HTTP/2, and leaves them unread. */
export function onFirstBytes(socket: Socket, decided: (isHttp2: boolean) => void): void {
  let start = "";
  peekAt(socket, (chunk) => {
    if (chunk === null) socket.destroy();
    else start += chunk.toString("latin1", 0, preface.length - start.length);
    const isDecided = start === preface || !preface.startsWith(start);
    if (isDecided) process.nextTick(() => socket.destroyed || decided(start === preface));
    return isDecided;
  });
}
