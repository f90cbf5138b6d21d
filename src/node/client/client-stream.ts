import type { Readable, Writable } from "node:stream";
import type { Call } from "../../registry/calls.ts";
import { FrameScanner, type FrameSink, isEndFrame } from "../../protocol/frames.ts";
import { wireOf } from "../../protocol/wire.ts";
import type { Backend, ClientSocket } from "./backend.ts";

/**
 * Counts one request, and its messages, for a client's socket. It taps `write` and `push`, because
 * a "data" listener would set the stream flowing.
 */
export class ClientStream implements FrameSink {
  /** Unset until the stream ends. */
  succeeded: boolean | undefined;
  /** If not, the response holds a message only when its status is 200. */
  readonly isFramed: boolean;
  private socket: ClientSocket | undefined;
  /** Messages that were written during a TLS handshake. */
  private waiting = 0;
  private status: number | undefined;
  private bodyBytes = 0;
  private untapRequest: (() => void) | undefined;
  private untapResponse: (() => void) | undefined;

  constructor(request: Writable, private call: Call | undefined, contentType: unknown) {
    this.isFramed = wireOf(contentType?.toString()) !== "connect-unary";
    if (call) call.bytesSent = call.bytesReceived = 0;
    const { write } = request;
    const scanner = new FrameScanner({ frameEnds: (_flags, length) => this.sent(length) });
    const tap = request.write = (chunk: Uint8Array, ...rest: unknown[]) => {
      // Connect writes a unary message whole.
      if (this.isFramed) scanner.push(chunk);
      else this.sent(chunk.length);
      return Reflect.apply(write, request, [chunk, ...rest]);
    };
    this.untapRequest = () => request.write === tap && (request.write = write);
  }

  /** The request has its connection. A GET has its message in the URL. */
  begin(backend: Backend, socket: ClientSocket, method: string): void {
    this.socket = socket;
    socket.streamsStarted++;
    socket.lastLocalStreamAt = Date.now();
    if (method === "GET") this.waiting++;
    for (; this.waiting > 0; this.waiting--) this.sent(0);
    // A call that was cancelled while it waited for a connection is already counted.
    if (this.call && this.call.code === undefined) backend.callPlaced(this.call, socket);
  }

  /** At the body's end, `isWhole` says whether the server ended it. */
  tapResponse<Response extends Readable>(
    response: Response,
    isWhole: (response: Response) => boolean,
  ): void {
    const { push } = response;
    const scanner = new FrameScanner(this);
    const tap = response.push = (chunk: Uint8Array | null, encoding?: BufferEncoding) => {
      if (chunk === null) this.end(isWhole(response));
      else if (this.isFramed) scanner.push(chunk);
      else this.bodyBytes += chunk.length;
      return push.call(response, chunk, encoding);
    };
    this.untapResponse = () => response.push === tap && (response.push = push);
  }

  frameEnds(flags: number, length: number): void {
    if (!isEndFrame(flags)) this.received(length);
  }

  /** HTTP/2 tells the status a tick late, which may be after the body's end. */
  responded(status: number | undefined): void {
    this.status = status;
    this.countUnaryResponse();
  }

  /** A stream outlives its call, so this lets go of all that the collector would copy with it. */
  closed(): void {
    this.end(false);
    this.untapRequest?.();
    this.untapResponse?.();
    this.call = this.untapRequest = this.untapResponse = undefined;
  }

  /** A14: a client's stream has succeeded once the server has ended it. The first outcome wins. */
  private end(succeeded: boolean): void {
    if (this.succeeded !== undefined) return;
    this.succeeded = succeeded;
    this.socket?.streamEnded(succeeded);
    this.countUnaryResponse();
  }

  private countUnaryResponse(): void {
    if (!this.isFramed && this.succeeded && this.status === 200) this.received(this.bodyBytes);
  }

  private sent(bytes: number): void {
    if (this.call) this.call.bytesSent! += bytes;
    if (this.socket === undefined) return void this.waiting++;
    this.socket.messagesSent++;
    this.socket.lastMessageSentAt = Date.now();
  }

  private received(bytes: number): void {
    if (this.call) this.call.bytesReceived! += bytes;
    if (this.socket === undefined) return;
    this.socket.messagesReceived++;
    this.socket.lastMessageReceivedAt = Date.now();
  }
}
