import type { Duplex } from "node:stream";
import { compressedFlag, FrameScanner, isEndFrame } from "../../protocol/frames.ts";
import type { Call } from "../../registry/calls.ts";
import type { WireTap } from "../net/outgoing.ts";
import type { ClientSocket, Subchannel } from "./subchannel.ts";

/** Counts the attempts of one request, and their messages, for their sockets and their call. */
export class CallTap implements WireTap {
  private socket: ClientSocket | undefined;
  /** Unset for a unary Connect call, whose whole body is its message. */
  private requestFrames: FrameScanner | undefined;
  private responseFrames: FrameScanner | undefined;
  private status = 0;
  private bodyBytes = 0;
  /** Messages sent in this attempt, and in any. A span hears of each one once. */
  private messagesSent = 0;
  private mostSent = 0;

  constructor(
    private readonly subchannel: Subchannel,
    private readonly call: Call,
    private readonly isFramed: boolean,
    private readonly isGet: boolean,
  ) {
    call.bytesSent = call.bytesReceived = 0;
  }

  queued(raw: Duplex, streamLimit: number): void {
    const socket = this.subchannel.socketOf(raw);
    if (socket === undefined) return;
    socket.streamLimit = streamLimit;
    this.call.isQueued = true;
    this.subchannel.callPlaced(this.call, socket);
  }

  placed(raw: Duplex): void {
    const socket = this.socket = this.subchannel.socketOf(raw);
    if (socket === undefined) return;
    socket.streamsStarted++;
    socket.lastLocalStreamAt = Date.now();
    this.call.isQueued = false;
    this.call.bytesSent = this.messagesSent = 0;
    this.subchannel.callPlaced(this.call, socket);
    if (this.isFramed) {
      this.requestFrames = new FrameScanner({
        frameEnds: (flags, length) => this.messageSent(length, flags),
      });
    }
    // A GET has its message in the URL.
    if (this.isGet) this.messageSent(0, 0);
  }

  sent(chunk: Uint8Array): void {
    if (this.requestFrames) this.requestFrames.push(chunk);
    else this.messageSent(chunk.length, 0);
  }

  responded(status: number): void {
    this.status = status;
    if (!this.isFramed) return;
    this.responseFrames = new FrameScanner({
      frameEnds: (flags, length) => isEndFrame(flags) || this.messageReceived(length, flags),
    });
  }

  received(chunk: Uint8Array): void {
    if (this.responseFrames) this.responseFrames.push(chunk);
    else this.bodyBytes += chunk.length;
  }

  /** A14: a client's stream has succeeded once the server has ended it. */
  closed(isWhole: boolean): void {
    if (!this.isFramed && isWhole && this.status === 200) this.messageReceived(this.bodyBytes, 0);
    this.socket?.streamEnded(isWhole);
    this.socket = undefined;
  }

  private messageSent(bytes: number, flags: number): void {
    const { call, socket } = this;
    if (socket === undefined) return;
    call.bytesSent! += bytes;
    socket.messagesSent++;
    socket.lastMessageSentAt = Date.now();
    if (++this.messagesSent <= this.mostSent) return;
    this.mostSent++;
    call.span?.message("sent", bytes, (flags & compressedFlag) !== 0);
  }

  private messageReceived(bytes: number, flags: number): void {
    const { call, socket } = this;
    if (socket === undefined) return;
    call.bytesReceived! += bytes;
    socket.messagesReceived++;
    socket.lastMessageReceivedAt = Date.now();
    call.span?.message("received", bytes, (flags & compressedFlag) !== 0);
  }
}
