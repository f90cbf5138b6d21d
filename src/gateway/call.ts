import { Code, ConnectError } from "@connectrpc/connect";
import { Buffer } from "node:buffer";
import type { IncomingHttpHeaders } from "node:http";
import { clearTimeout } from "node:timers";
import { after } from "../node/net/durations.ts";
import type {
  Connections,
  OutgoingRequest,
  RequestFailure,
  ResponseFollower,
} from "../node/net/outgoing.ts";
import type { ExchangeFollower } from "../node/server/exchange.ts";
import type { Base64Decoder } from "../protocol/base64-stream.ts";
import type { Fields } from "../protocol/status.ts";
import { parseGrpcTimeout } from "../protocol/wire.ts";
import { MessageCheck } from "./messages.ts";
import { metadataOf } from "./metadata.ts";
import type { Reply } from "./reply.ts";
import { missingStatus, notGrpc, statusOfFailure } from "./status.ts";

export interface MessageLimits {
  maxRequestMessageBytes: number;
  maxResponseMessageBytes: number;
}

/** Carries one call between its caller and a backend. */
export class ProxiedCall implements ResponseFollower {
  private readonly requests: MessageCheck;
  private readonly responses: MessageCheck;
  private outgoing: OutgoingRequest | undefined;
  /** The start of a response message. It waits for the rest, so that a status can always follow. */
  private readonly held: Uint8Array[] = [];
  private deadline: NodeJS.Timeout | undefined;

  constructor(
    private readonly reply: Reply,
    private readonly decoder: Base64Decoder | undefined,
    limits: MessageLimits,
  ) {
    this.requests = new MessageCheck("Request", limits.maxRequestMessageBytes);
    this.responses = new MessageCheck("Response", limits.maxResponseMessageBytes);
  }

  /** `target` is "/package.Service/Method". `makeHeaders` may throw the call's status. */
  run(backend: Connections, target: string, makeHeaders: () => Fields): void {
    const { exchange } = this.reply;
    if (exchange.isOver) return;
    if (exchange.requestBody.readableEnded) {
      return this.fail("middleware read the body ahead of the gateway");
    }
    this.failIfThrows(() => {
      const headers = makeHeaders();
      const timeoutMs = parseGrpcTimeout(headers["grpc-timeout"] as string | undefined);
      const expire = (): void =>
        this.fail(new ConnectError("deadline exceeded", Code.DeadlineExceeded));
      if (timeoutMs !== undefined) this.deadline = after(timeoutMs, expire);
      this.outgoing = backend.send({ method: "POST", target, headers }, this);
      exchange.follow(this.callerSide());
    });
  }

  responded(httpStatus: number, headers: IncomingHttpHeaders, isLast: boolean): void {
    // A failing status counts even among the headers, but a success counts only at the end.
    const status = headers["grpc-status"];
    if (status !== undefined && (isLast || status !== "0")) return this.ended(headers);
    const error = notGrpc(httpStatus, headers);
    if (error) this.fail(error);
    else this.reply.start(metadataOf(headers));
  }

  data(chunk: Uint8Array): void {
    const { responses, held } = this;
    responses.push(chunk);
    const wholeUpTo = chunk.length - responses.unfinishedBytes;
    if (wholeUpTo > 0) {
      const last = wholeUpTo === chunk.length ? chunk : chunk.subarray(0, wholeUpTo);
      const frames = held.length === 0 ? last : Buffer.concat([...held.splice(0), last]);
      if (!this.reply.write(frames)) this.outgoing!.pause();
    }
    if (responses.error) return this.fail(responses.error);
    if (wholeUpTo < chunk.length) held.push(chunk.subarray(Math.max(wholeUpTo, 0)));
  }

  drained(): void {
    this.reply.exchange.requestBody.resume();
  }

  ended(trailers: IncomingHttpHeaders = {}): void {
    const status = trailers["grpc-status"];
    if (!/^\d+$/.test(status as string)) return this.fail(missingStatus());
    this.responses.end();
    if (this.responses.error && status === "0") return this.fail(this.responses.error);
    this.release();
    this.reply.end(metadataOf(trailers));
  }

  failed(failure: RequestFailure): void {
    this.fail(statusOfFailure(failure));
  }

  private callerSide(): ExchangeFollower {
    const { decoder, requests, reply: { exchange } } = this;
    const outgoing = this.outgoing!;
    return {
      requestData: (given) =>
        this.failIfThrows(() => {
          const chunk = decoder ? decoder.push(given) : given;
          requests.push(chunk);
          if (requests.error) throw requests.error;
          if (!outgoing.write(chunk)) exchange.requestBody.pause();
        }),
      requestEnded: () =>
        this.failIfThrows(() => {
          decoder?.end();
          requests.end();
          if (requests.error) throw requests.error;
          outgoing.end();
        }),
      drained: () => outgoing.resume(),
      callerLeft: () => this.release(),
    };
  }

  private failIfThrows(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.fail(error);
    }
  }

  private fail(reason: unknown): void {
    this.release();
    this.reply.fail(ConnectError.from(reason, Code.Internal));
  }

  /** Cancels the backend's call if it still runs. */
  private release(): void {
    clearTimeout(this.deadline);
    this.outgoing?.cancel();
  }
}
