import { base64Encode } from "@bufbuild/protobuf/wire";
import { Code, ConnectError } from "@connectrpc/connect";

const padding = 0x3d;

/** One chunk of a gRPC-Web text response. It is padded, so that it can be decoded on arrival. */
export function encodeBase64Chunk(chunk: Uint8Array): Uint8Array<ArrayBuffer> {
  return new TextEncoder().encode(base64Encode(chunk));
}

/** Decodes a gRPC-Web text body, which may be split anywhere and padded in the middle. */
export class Base64Decoder {
  /** Whether it has met a character that cannot be right. */
  failed: boolean = false;
  private offset = 0;
  /** Of the current group of four characters: how many are read, their bits, and its padding. */
  private count = 0;
  private bits = 0;
  private padded = 0;

  /** Throws at the first character that cannot be right. */
  push(chunk: Uint8Array): Uint8Array {
    const out = new Uint8Array(Math.floor((this.count + chunk.length) / 4) * 3);
    let length = 0;
    for (let at = 0; at < chunk.length; at++) {
      const char = chunk[at];
      // The base64 command wraps its lines.
      if (char === 0x0a || char === 0x0d) continue;
      const value = char === padding ? 0 : valueOf(char);
      if (char === padding ? this.count < 2 : value < 0 || this.padded > 0) {
        this.failed = true;
        const hex = char.toString(16).padStart(2, "0");
        throw malformed(`unexpected byte 0x${hex} at offset ${this.offset + at}`);
      }
      if (char === padding) this.padded++;
      this.bits = this.bits << 6 | value;
      if (++this.count < 4) continue;
      for (let byte = 0; byte < 3 - this.padded; byte++) out[length++] = this.bits >> 16 - 8 * byte;
      this.count = this.bits = this.padded = 0;
    }
    this.offset += chunk.length;
    return out.subarray(0, length);
  }

  /** Throws if the body stopped inside a group. */
  end(): void {
    if (this.count > 0) throw malformed(`it is cut off after ${this.offset} bytes`);
  }
}

function valueOf(char: number): number {
  if (char >= 0x41 && char <= 0x5a) return char - 0x41;
  if (char >= 0x61 && char <= 0x7a) return char - 0x61 + 26;
  if (char >= 0x30 && char <= 0x39) return char - 0x30 + 52;
  return char === 0x2b ? 62 : char === 0x2f ? 63 : -1;
}

function malformed(cause: string): ConnectError {
  return new ConnectError(`invalid base64 in grpc-web-text body: ${cause}`, Code.InvalidArgument);
}
