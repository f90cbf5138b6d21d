import { Code, ConnectError } from "@connectrpc/connect";
import { compressedFlag, FrameScanner, type FrameSink } from "../protocol/frames.ts";

/** Checks the frames of one direction of a call, and reads none of their payloads. */
export class MessageCheck implements FrameSink {
  /** How many of the bytes so far come after the last whole message. */
  unfinishedBytes = 0;
  /** The first fault. Nothing may be pushed after it. */
  error: ConnectError | undefined;
  private readonly scanner = new FrameScanner(this);

  constructor(private readonly side: "Request" | "Response", private readonly maxBytes: number) {}

  push(chunk: Uint8Array): void {
    this.unfinishedBytes += chunk.length;
    this.scanner.push(chunk);
  }

  end(): void {
    if (this.unfinishedBytes > 0) this.malformed("ends inside a message");
  }

  frameStarts(flags: number, length: number): boolean {
    // Above all, a backend's message must not pass for gRPC-Web's trailers.
    if (flags > compressedFlag) this.malformed(`has a frame with the unknown flags ${flags}`);
    if (length > this.maxBytes) {
      this.error ??= new ConnectError(
        `${this.side.toLowerCase()} message of ${length} bytes is over the gateway's ` +
          `max${this.side}MessageBytes of ${this.maxBytes}`,
        Code.ResourceExhausted,
      );
    }
    return false;
  }

  frameEnds(_flags: number, length: number): void {
    if (!this.error) this.unfinishedBytes -= 5 + length;
  }

  private malformed(fault: string): void {
    const code = this.side === "Request" ? Code.InvalidArgument : Code.Internal;
    this.error ??= new ConnectError(`the ${this.side.toLowerCase()} ${fault}`, code);
  }
}
