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
    received(socket, 1);
    return request;
  }
  call.bytesReceived = 0;
  let messages = 0;
  const scanner = wire === "connect-unary" ? undefined : new FrameScanner({
    frameEnds(_flags, length): void {
      call.bytesReceived! += length;
      messages++;
    },
  });
  const see = (result: IteratorResult<Uint8Array>): IteratorResult<Uint8Array> => {
    messages = result.done && !scanner ? 1 : 0;
    if (!result.done && scanner) scanner.push(result.value);
    else if (!result.done) call.bytesReceived! += result.value.length;
    // Once a chunk, which spares reading the clock for each of its messages.
    received(socket, messages);
    return result;
  };
  return { ...request, body: interceptBody(request.body, (source) => source.next().then(see)) };
}

function received(socket: Socket | undefined, messages: number): void {
  if (socket === undefined || messages === 0) return;
  socket.messagesReceived += messages;
  socket.lastMessageReceivedAt = Date.now();
}
