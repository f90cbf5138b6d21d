import type { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import process from "node:process";

/** No HTTP/1.1 method is "PRI" (RFC 9113, section 11.2), so this much of the preface decides. */
const preface = "PRI ";

/**
 * Tells from a connection's first bytes whether it speaks HTTP/2, and leaves them unread. It taps
 * `push`, because removing a "readable" listener costs each of Deno's sockets 600 bytes for good.
 */
export function onFirstBytes(socket: Socket, decided: (isHttp2: boolean) => void): void {
  const { push } = socket;
  let start = "";
  socket.push = (chunk: Buffer | null) => {
    if (chunk === null) socket.destroy();
    else start += chunk.toString("latin1", 0, preface.length - start.length);
    if (start === preface || !preface.startsWith(start)) {
      socket.push = push;
      process.nextTick(() => socket.destroyed || decided(start === preface));
    }
    return push.call(socket, chunk);
  };
}
