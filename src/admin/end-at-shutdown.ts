/** Ends an admin call that would otherwise hold a server's shutdown. */
import type { DescMethod } from "@bufbuild/protobuf";
import { Code, ConnectError } from "@connectrpc/connect";
import type {
  UniversalHandlerFn,
  UniversalServerRequest,
  UniversalServerResponse,
} from "@connectrpc/connect/protocol";
import { type Body, type Chunk, interceptBody } from "../protocol/body.ts";
import { endWithStatus, errorResponse } from "../protocol/error-response.ts";
import { answerAtOnce, isByteStream, wireOfRequest } from "../protocol/wire.ts";
import type { Closing } from "../services/waiting.ts";

/** The built-in streams use this time to send their last message and end by themselves. */
const graceMs = 500;
const reason = "the server is shutting down";
const done: Chunk = { done: true, value: undefined };

/**
 * Serves one request. Once shutdown has begun, the request of a bidi call ends at once. After a short
 * grace, a call that still waits for its request fails, and so does a stream that has not ended,
 * whether or not its handler heeds its signal. A unary handler is left to finish.
 */
export async function serveUntilShutdown(
  handler: UniversalHandlerFn,
  { methodKind }: DescMethod,
  request: UniversalServerRequest,
  closing: Closing,
): Promise<UniversalServerResponse> {
  const cutoff = new Cutoff(request.signal, closing);
  const endsEarly = methodKind === "bidi_streaming";
  const body = isByteStream(request.body) ? cutoff.limit(request.body, endsEarly) : request.body;
  if (methodKind === "unary") {
    const response = await handler({ ...request, body }).finally(cutoff.release);
    if (cutoff.hasPassed) answerAtOnce(request, response);
    return response;
  }
  const response = await cutoff.race(
    handler({ ...request, body, signal: cutoff.signal }),
    () => errorResponse(request, Code.Unavailable, reason),
  );
  if (cutoff.hasPassed) answerAtOnce(request, response);
  if (response.body === undefined || cutoff.hasPassed) {
    cutoff.release();
    return response;
  }
  let hasStatus = false;
  function cutShort(): Chunk {
    hasStatus = true;
    const last = endWithStatus(wireOfRequest(request), response, Code.Unavailable, reason);
    return last ? { value: last } : done;
  }
  return {
    ...response,
    body: interceptBody(response.body, async (source) => {
      const chunk = hasStatus ? done : await cutoff.race(source.next(), cutShort);
      if (chunk.done) cutoff.release();
      return chunk;
    }),
  };
}

/** The moment, a grace after shutdown begins, from which one call waits for nothing. */
class Cutoff {
  hasPassed = false;
  private readonly abort = new AbortController();
  private readonly atShutdown = new Set<() => void>();
  private readonly atCutoff = new Set<() => void>();
  private timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly callerSignal: AbortSignal, private readonly closing: Closing) {
    callerSignal.addEventListener("abort", this.callerLeft);
    closing.waiters.add(this.shutdownBegan);
    if (closing.closed) this.shutdownBegan();
    if (callerSignal.aborted) this.callerLeft();
  }

  /** Aborts when the caller leaves, or the cutoff passes. */
  get signal(): AbortSignal {
    return this.abort.signal;
  }

  /** The result of `work`, or that of `instead` if the cutoff comes first. */
  race<T>(work: Promise<T>, instead: () => T | Promise<T>, waiters = this.atCutoff): Promise<T> {
    return new Promise((resolve, reject) => {
      const give = (): void => resolve(instead());
      waiters.add(give);
      work.finally(() => waiters.delete(give)).then(resolve, reject);
      if (this.hasPassed && waiters.delete(give)) give();
    });
  }

  /** A request body that fails at the cutoff or, with `endsEarly`, ends as shutdown begins. */
  limit(body: Body, endsEarly: boolean): Body {
    const fail = (): Promise<Chunk> => Promise.reject(new ConnectError(reason, Code.Unavailable));
    return interceptBody(body, (source) => {
      if (!endsEarly) return this.race(source.next(), fail);
      return this.race(
        source.next(),
        () => done,
        this.closing.closed ? undefined : this.atShutdown,
      );
    });
  }

  readonly release = (): void => {
    clearTimeout(this.timer);
    this.closing.waiters.delete(this.shutdownBegan);
    this.callerSignal.removeEventListener("abort", this.callerLeft);
  };

  private readonly callerLeft = (): void => {
    this.release();
    this.abort.abort(this.callerSignal.reason);
  };

  private readonly shutdownBegan = (): void => {
    for (const give of this.atShutdown) give();
    this.timer ??= setTimeout(() => {
      this.hasPassed = true;
      for (const give of this.atCutoff) give();
      this.atCutoff.clear();
      this.abort.abort(new ConnectError(reason, Code.Unavailable));
    }, graceMs);
  };
}
