/** The framing of gRPC, gRPC-Web and Connect streams: a flag byte, a 32-bit length, a payload. */

export const compressedFlag = 0x01;
export const connectEndFlag = 0x02;
export const grpcWebTrailerFlag = 0x80;

/** Whether a frame holds the status of gRPC-Web or of a Connect stream, and not a message. */
export function isEndFrame(flags: number): boolean {
  return (flags & (grpcWebTrailerFlag | connectEndFlag)) !== 0;
}

export function encodeFrame(flags: number, payload: Uint8Array): Uint8Array<ArrayBuffer> {
  const frame = new Uint8Array(5 + payload.length);
  frame[0] = flags;
  new DataView(frame.buffer).setUint32(1, payload.length);
  frame.set(payload, 5);
  return frame;
}

export function concatBytes(parts: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

export interface FrameSink {
  /** Called as soon as a frame's header is read. Return true to be given its payload. */
  frameStarts?(flags: number, length: number): boolean;
  frameEnds(flags: number, length: number, payload: Uint8Array | undefined): void;
}

/** Finds the frames in chunks that are split anywhere, and copies only what the sink asks for. */
export class FrameScanner {
  private headerBytes = 0;
  private flags = 0;
  private length = 0;
  private remaining = 0;
  private kept: Uint8Array[] | undefined;

  constructor(private readonly sink: FrameSink) {}

  push(chunk: Uint8Array): void {
    let at = 0;
    while (at < chunk.length) {
      if (this.headerBytes < 5) {
        const byte = chunk[at++];
        if (this.headerBytes++ === 0) this.flags = byte;
        else this.length = this.length * 256 + byte;
        if (this.headerBytes < 5) continue;
        this.remaining = this.length;
        this.kept = this.sink.frameStarts?.(this.flags, this.length) ? [] : undefined;
      }
      const taken = Math.min(this.remaining, chunk.length - at);
      this.kept?.push(chunk.subarray(at, at + taken));
      at += taken;
      this.remaining -= taken;
      if (this.remaining === 0) {
        const { flags, length, kept } = this;
        this.headerBytes = this.length = 0;
        this.kept = undefined;
        this.sink.frameEnds(
          flags,
          length,
          kept && (kept.length === 1 ? kept[0] : concatBytes(kept)),
        );
      }
    }
  }
}
