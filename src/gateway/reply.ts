import type { ConnectError } from "@connectrpc/connect";
import { Buffer } from "node:buffer";
import { clearImmediate, setImmediate } from "node:timers";
import type { Exchange } from "../node/server/exchange.ts";
import { addCorsHeaders } from "../node/server/node-cors.ts";
import type { Cors } from "../protocol/cors.ts";
import { noBuffering } from "../protocol/good-peer.ts";
import { type Fields, fitTrailers, grpcWebTrailerFrame, statusFields } from "../protocol/status.ts";
import type { Wire } from "../protocol/wire.ts";
import { withBinarySplit } from "./metadata.ts";

/** The start of a response, held for one turn of the event loop so that a short one is one write. */
interface Opening {
  metadata: Fields;
  frames: Uint8Array[];
  timer: NodeJS.Immediate;
}

/**
 * Writes a call's response in its caller's protocol. Node throws for a header that it won't send, so
 * a write of headers that throws aborts the call, and leaves the process running.
 */
export class Reply {
  private opening: Opening | undefined;

  /** `codec` is empty or such as "+proto". */
  constructor(
    readonly exchange: Exchange,
    private readonly wire: Wire,
    private readonly codec: string,
    private readonly cors: Cors | undefined,
  ) {}

  start(metadata: Fields): void {
    this.opening = { metadata, frames: [], timer: setImmediate(() => this.flush()) };
  }

  /** Takes whole messages. False asks for a pause until the exchange has drained. */
  write(frames: Uint8Array): boolean {
    if (this.opening === undefined) return this.exchange.write(this.encoded(frames));
    this.opening.frames.push(frames);
    return true;
  }

  end(trailers: Fields): void {
    try {
      fitTrailers(withBinarySplit(trailers));
      if (this.wire === "grpc") this.endNative(trailers);
      else this.endWeb(trailers);
    } catch {
      this.exchange.abort();
    }
  }

  fail({ code, rawMessage }: ConnectError): void {
    this.end(statusFields(code, rawMessage));
  }

  private flush(): void {
    const opening = this.takeOpening();
    if (opening === undefined) return;
    const headers = this.completed(opening.metadata);
    if (this.wire !== "grpc") headers[noBuffering[0]] = noBuffering[1];
    try {
      this.exchange.start(200, withBinarySplit(headers), this.wire === "grpc");
      if (opening.frames.length === 0) this.exchange.flush();
      else this.write(Buffer.concat(opening.frames));
    } catch {
      this.exchange.abort();
    }
  }

  private endNative(trailers: Fields): void {
    this.flush();
    if (this.exchange.headersSent) this.exchange.end(trailers);
    else this.exchange.respond(200, this.completed(trailers));
  }

  /**
   * The status goes in the body alone, where a page reads it whatever CORS exposes. Google's client
   * would report it twice if it were in the headers too. A `set-cookie` stays out of the body, because
   * a page must not read it.
   */
  private endWeb({ "set-cookie": cookies, ...trailers }: Fields): void {
    const { exchange } = this;
    const opening = this.takeOpening();
    const body = this.encoded(
      Buffer.concat([...opening?.frames ?? [], grpcWebTrailerFrame(trailers)]),
    );
    if (exchange.headersSent) {
      exchange.write(body);
      return exchange.end();
    }
    const headers = this.completed(opening?.metadata ?? (cookies ? { "set-cookie": cookies } : {}));
    headers["content-length"] = body.length;
    exchange.respond(200, withBinarySplit(headers), body);
  }

  private takeOpening(): Opening | undefined {
    const { opening } = this;
    this.opening = undefined;
    clearImmediate(opening?.timer);
    return opening;
  }

  private completed(headers: Fields): Fields {
    if (this.cors) addCorsHeaders(this.cors, this.exchange.headers.origin, headers);
    const codec = this.wire === "grpc" ? this.codec : this.codec || "+proto";
    headers["content-type"] = `application/${this.wire}${codec}`;
    return headers;
  }

  /** Each piece of text is padded, so that it can be decoded on arrival. */
  private encoded(frames: Uint8Array): Uint8Array {
    if (this.wire !== "grpc-web-text") return frames;
    const bytes = Buffer.from(frames.buffer, frames.byteOffset, frames.length);
    return Buffer.from(bytes.toString("base64"), "latin1");
  }
}
