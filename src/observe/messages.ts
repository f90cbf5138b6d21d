/** Counts a served call's messages for its socket, and their sizes for metrics. */
import type { UniversalServerRequest } from "@connectrpc/connect/protocol";
import type { Call } from "../registry/calls.ts";
import type { Socket } from "../registry/entities.ts";
import { interceptBody } from "../web/body.ts";
import { FrameScanner } from "../web/frames.ts";
import { isByteStream, type Wire } from "../web/protocol.ts";

export function countSent(call: Call, socket: Socket | undefined, bytes: number): void {
  call.bytesSent! += bytes;
  if (socket === undefined) return;
  socket.messagesSent++;
  socket.lastMessageSentAt = Date.now();
}

/** The same request, whose messages are counted as the handler reads them. */
export function countReceived(
  request: UniversalServerRequest,
  wire: Wire,
  call: Call,
  socket: Socket | undefined,
): UniversalServerRequest {
  if (request.method === "GET" || !isByteStream(request.body)) {
    received(socket);
    return request;
  }
  call.bytesReceived = 0;
  const scanner = wire === "connect-unary" ? undefined : new FrameScanner({
    frameEnds(_flags, length): void {
      call.bytesReceived! += length;
      received(socket);
    },
  });
  const see = (result: IteratorResult<Uint8Array>): IteratorResult<Uint8Array> => {
    if (result.done) {
      if (!scanner) received(socket);
    } else if (scanner) scanner.push(result.value);
    else call.bytesReceived! += result.value.length;
    return result;
  };
  return { ...request, body: interceptBody(request.body, (source) => source.next().then(see)) };
}

function received(socket: Socket | undefined): void {
  if (socket === undefined) return;
  socket.messagesReceived++;
  socket.lastMessageReceivedAt = Date.now();
}
