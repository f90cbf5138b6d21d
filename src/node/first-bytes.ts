import { Buffer } from "node:buffer";
import type { Socket } from "node:net";

/** No HTTP/1.1 method is "PRI" (RFC 9113, section 11.2), so this much of the preface decides. */
const preface = "PRI ";

/** Tells from a connection's first bytes whether it speaks HTTP/2, and leaves them unread. */
export function onFirstBytes(socket: Socket, decided: (isHttp2: boolean) => void): void {
  let seen = Buffer.alloc(0);
  socket.on("readable", function look(): void {
    const chunk = socket.read();
    if (chunk === null) return;
    seen = Buffer.concat([seen, chunk]);
    const start = seen.toString("latin1", 0, preface.length);
    if (start.length < preface.length && preface.startsWith(start)) return;
    socket.off("readable", look);
    socket.unshift(seen);
    decided(start === preface);
  });
}
