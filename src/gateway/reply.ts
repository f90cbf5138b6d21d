import type { ConnectError } from "@connectrpc/connect";
import { Buffer } from "node:buffer";
import type { OutgoingHttpHeaders, ServerResponse } from "node:http";
import { addCorsHeaders } from "../node/node-cors.ts";
import type { NodeRequest, NodeResponse } from "../node/node-http.ts";
import type { Cors } from "../web/cors.ts";
import { encodeFrame, grpcWebTrailerFlag } from "../web/frames.ts";
import type { Wire } from "../web/protocol.ts";

/**
 * Writes a call's response in its caller's protocol. Node throws for a header that it won't send, and
 * on a stream that has just been reset. That costs the call, and never the process.
 */
export class Reply {
  private readonly out: ServerResponse;
  private flush: NodeJS.Immediate | undefined;

  /** `codec` is empty or such as "+proto". */
  constructor(
    readonly request: NodeRequest,
    readonly response: NodeResponse,
    private readonly wire: Wire,
    private readonly codec: string,
    private readonly cors: Cors | undefined,
  ) {
    // HTTP/2's response has the same methods, but TypeScript cannot call overloads on a union.
    this.out = response as ServerResponse;
  }

  start(metadata: OutgoingHttpHeaders): void {
    try {
      this.out.writeHead(200, this.completed(metadata));
    } catch {
      return void this.out.destroy();
    }
    // HTTP/1.1 holds the head for the first write, which saves a packet unless the stream is silent.
    if (this.request.httpVersionMajor === 1) {
      this.flush = setImmediate(() => this.out.flushHeaders());
    }
  }

  /** Takes whole messages. False asks for a pause until the response's "drain". */
  write(frames: Buffer): boolean {
    clearImmediate(this.flush);
    return this.out.write(this.encoded(frames), "latin1");
  }

  end(trailers: OutgoingHttpHeaders): void {
    clearImmediate(this.flush);
    try {
      this.writeTrailers(trailers);
    } catch {
      this.out.destroy();
    }
  }

  fail({ code, rawMessage }: ConnectError): void {
    this.end({ "grpc-status": String(code), "grpc-message": encodeURIComponent(rawMessage) });
  }

  private writeTrailers(trailers: OutgoingHttpHeaders): void {
    const { out } = this;
    if (this.wire === "grpc") {
      if (out.headersSent) out.addTrailers(trailers);
      else this.setHeaders(trailers);
      out.end();
      return;
    }
    // A status goes in the body alone, where a page reads it whatever CORS exposes. Google's client
    // would report one that is in the headers too twice. A cookie is for the browser, not the page.
    const { "set-cookie": cookies, ...visible } = trailers;
    if (!out.headersSent) this.setHeaders(cookies ? { "set-cookie": cookies } : {});
    let lines = "";
    for (const name in visible) lines += `${name}:${visible[name]}\r\n`;
    const frame = encodeFrame(grpcWebTrailerFlag, Buffer.from(lines, "latin1"));
    out.end(this.encoded(frame), "latin1");
  }

  /** Unlike `writeHead`, this lets HTTP/2 end the stream with the headers: gRPC's trailers-only. */
  private setHeaders(metadata: OutgoingHttpHeaders): void {
    for (const name in this.completed(metadata)) this.out.setHeader(name, metadata[name]!);
  }

  private completed(headers: OutgoingHttpHeaders): OutgoingHttpHeaders {
    if (this.cors) addCorsHeaders(this.cors, this.request, headers);
    const codec = this.wire === "grpc" ? this.codec : this.codec || "+proto";
    headers["content-type"] = `application/${this.wire}${codec}`;
    return headers;
  }

  /** Each piece of text is padded, so that it can be decoded on arrival. */
  private encoded(bytes: Uint8Array): Uint8Array | string {
    if (this.wire !== "grpc-web-text") return bytes;
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("base64");
  }
}
