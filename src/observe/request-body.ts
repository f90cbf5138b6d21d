import type { UniversalServerRequest } from "@connectrpc/connect/protocol";
import type { Call } from "../registry/calls.ts";
import type { SocketEntity } from "../registry/entities.ts";
import { type Body, BodyTap, type Chunk } from "../protocol/body.ts";
import { compressedFlag, FrameScanner, type FrameSink } from "../protocol/frames.ts";
import { isByteStream, type Wire } from "../protocol/wire.ts";

/** Has a request's messages count for its socket and its call, as the handler reads them. */
export function countReceived(
  request: UniversalServerRequest,
  wire: Wire,
  call: Call,
  socket: SocketEntity | undefined,
): void {
  if (request.method === "GET" || !isByteStream(request.body)) {
    call.span?.message("received");
    return received(socket, 1);
  }
  call.bytesReceived = 0;
  const encoding = call.span && request.header.get("content-encoding");
  const isCompressed = Boolean(encoding) && encoding !== "identity";
  request.body = new RequestBody(request.body, wire, call, socket, isCompressed);
}

class RequestBody extends BodyTap implements FrameSink {
  /** Unset where the whole body is one message. */
  private scanner: FrameScanner | undefined;
  private messages = 0;

  constructor(
    body: Body,
    wire: Wire,
    private call: Call | undefined,
    private readonly socket: SocketEntity | undefined,
    /** Whether a body that is one message is compressed. A frame tells that of itself. */
    private readonly isCompressed: boolean,
  ) {
    super(body);
    if (wire !== "connect-unary") this.scanner = new FrameScanner(this);
  }

  frameEnds(flags: number, length: number): void {
    this.call!.span?.message("received", length, (flags & compressedFlag) !== 0);
    this.call!.bytesReceived! += length;
    this.messages++;
  }

  protected override read(source: AsyncIterator<Uint8Array>): Promise<Chunk> {
    return source.next().then((chunk) => this.see(chunk));
  }

  private see(chunk: Chunk): Chunk {
    if (this.call === undefined) return chunk;
    this.messages = chunk.done && !this.scanner ? 1 : 0;
    if (this.messages === 1) {
      this.call.span?.message("received", this.call.bytesReceived, this.isCompressed);
    }
    // The request outlives its call, so this tap lets go of the call. `ServerCall` says why.
    if (chunk.done) this.call = this.scanner = undefined;
    else if (this.scanner) this.scanner.push(chunk.value);
    else this.call.bytesReceived! += chunk.value.length;
    // The socket is stamped once for a chunk, which spares reading the clock for each message.
    received(this.socket, this.messages);
    return chunk;
  }
}

function received(socket: SocketEntity | undefined, messages: number): void {
  if (socket === undefined || messages === 0) return;
  socket.messagesReceived += messages;
  socket.lastMessageReceivedAt = Date.now();
}
