import type { ConnectError } from "@connectrpc/connect";
import { Buffer } from "node:buffer";
import type { OutgoingHttpHeaders, ServerResponse } from "node:http";
import { addCorsHeaders } from "../node/server/node-cors.ts";
import type { NodeRequest, NodeResponse } from "../node/server/node-http.ts";
import type { Cors } from "../protocol/cors.ts";
import { encodeFrame, grpcWebTrailerFlag } from "../protocol/frames.ts";
import type { Wire } from "../protocol/wire.ts";

/** The start of a response, held for one turn of the event loop so that a short one is one write. */
interface Opening {
  metadata: OutgoingHttpHeaders;
  frames: Uint8Array[];
  timer: NodeJS.Immediate;
}

/**
 * Writes a call's response in its caller's protocol. Node throws for a header that it won't send, and
 * on a stream that has just been reset. That costs the call, and never the process.
 */
export class Reply {
  /** HTTP/2's response has the same methods, but TypeScript cannot call overloads on a union. */
  readonly response: ServerResponse;
  private opening: Opening | undefined;

  /** `codec` is empty or such as "+proto". */
  constructor(
    readonly request: NodeRequest,
    response: NodeResponse,
    private readonly wire: Wire,
    private readonly codec: string,
    private readonly cors: Cors | undefined,
  ) {
    this.response = response as ServerResponse;
  }

  start(metadata: OutgoingHttpHeaders): void {
    this.opening = { metadata, frames: [], timer: setImmediate(() => this.flush()) };
  }

  /** Takes whole messages. False asks for a pause until the response's "drain". */
  write(frames: Buffer): boolean {
    if (this.opening === undefined) return this.response.write(this.encoded(frames));
    this.opening.frames.push(frames);
    return true;
  }

  end(trailers: OutgoingHttpHeaders): void {
    try {
      if (this.wire === "grpc") this.endNative(trailers);
      else this.endWeb(trailers);
    } catch {
      this.response.destroy();
    }
  }

  fail({ code, rawMessage }: ConnectError): void {
    this.end({ "grpc-status": String(code), "grpc-message": encodeURIComponent(rawMessage) });
  }

  private flush(): void {
    const opening = this.takeOpening();
    if (opening === undefined) return;
    try {
      this.response.writeHead(200, this.completed(opening.metadata));
      if (opening.frames.length === 0) this.response.flushHeaders();
      else this.write(Buffer.concat(opening.frames));
    } catch {
      this.response.destroy();
    }
  }

  private endNative(trailers: OutgoingHttpHeaders): void {
    const { response } = this;
    this.flush();
    if (response.headersSent) response.addTrailers(trailers);
    // Unlike `writeHead`, this lets the stream end with its headers: gRPC's trailers-only form.
    else for (const name in this.completed(trailers)) response.setHeader(name, trailers[name]!);
    response.end();
  }

  /**
   * The status goes in the body alone, where a page reads it whatever CORS exposes. Google's client
   * would report it twice if it were in the headers too. A cookie is for the browser, not the page.
   */
  private endWeb(trailers: OutgoingHttpHeaders): void {
    let lines = "";
    for (const name in trailers) {
      if (name !== "set-cookie") lines += `${name}:${trailers[name]}\r\n`;
    }
    const last = encodeFrame(grpcWebTrailerFlag, Buffer.from(lines, "latin1"));
    const opening = this.takeOpening();
    const body = this.encoded(Buffer.concat([...opening?.frames ?? [], last]));
    if (!this.response.headersSent) {
      const cookies = trailers["set-cookie"];
      const headers = this.completed(
        opening?.metadata ?? (cookies ? { "set-cookie": cookies } : {}),
      );
      headers["content-length"] = body.length;
      this.response.writeHead(200, headers);
    }
    this.response.end(body);
  }

  private takeOpening(): Opening | undefined {
    const { opening } = this;
    this.opening = undefined;
    clearImmediate(opening?.timer);
    return opening;
  }

  private completed(headers: OutgoingHttpHeaders): OutgoingHttpHeaders {
    if (this.cors) addCorsHeaders(this.cors, this.request, headers);
    const codec = this.wire === "grpc" ? this.codec : this.codec || "+proto";
    headers["content-type"] = `application/${this.wire}${codec}`;
    return headers;
  }

  /** Each piece of text is padded, so that it can be decoded on arrival. */
  private encoded(frames: Buffer): Buffer {
    return this.wire === "grpc-web-text"
      ? Buffer.from(frames.toString("base64"), "latin1")
      : frames;
  }
}
