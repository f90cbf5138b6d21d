import { Code } from "@connectrpc/connect";
import type { Layer } from "../../observe/layers.ts";
import { trafficOf } from "../../observe/traffic.ts";
import { type Body, BodyTap, type Chunk } from "../../protocol/body.ts";
import { errorResponse } from "../../protocol/error-response.ts";
import { streamsResponse } from "../../protocol/wire.ts";
import type { CallLimit } from "../../registry/entities.ts";

/** Throws for a mistaken `maxConcurrentCalls`. */
export function createCallLimit(max: number): CallLimit {
  if (!(Number.isInteger(max) || max === Infinity) || max < 1) {
    throw new TypeError(`maxConcurrentCalls must be a whole number above 0, but is ${max}`);
  }
  return { max, running: 0, refused: 0, lastRefusedAt: 0 };
}

/**
 * Refuses the app's calls beyond the limit. Until a handler first answers, its place is kept even
 * if its caller has gone, or a caller could start any amount of work by cancelling each call.
 */
export function callLimitLayer(limit: CallLimit): Layer {
  const refusal = `the server is at its limit of ${limit.max} concurrent calls`;
  return (next, { method }) => {
    if (trafficOf(method) !== "app") return next;
    const streams = streamsResponse(method.methodKind);
    return async (request) => {
      if (limit.running >= limit.max) {
        limit.refused++;
        limit.lastRefusedAt = Date.now();
        return errorResponse(request, Code.ResourceExhausted, refusal);
      }
      limit.running++;
      let isHeld = true;
      const release = (): void => {
        if (isHeld) limit.running--;
        isHeld = false;
      };
      let body: Body | undefined;
      try {
        const response = await next(request);
        if (!streams || response.body === undefined || request.signal.aborted) return response;
        request.signal.addEventListener("abort", release);
        body = new HeldBody(response.body, release);
        return { ...response, body };
      } finally {
        if (body === undefined) release();
      }
    };
  };
}

/** A streamed response, which gives up its call's place however it ends. */
class HeldBody extends BodyTap {
  constructor(body: Body, protected override readonly abandon: () => void) {
    super(body);
  }

  protected override async read(source: AsyncIterator<Uint8Array>): Promise<Chunk> {
    let chunk: Chunk | undefined;
    try {
      chunk = await source.next();
      return chunk;
    } finally {
      if (chunk === undefined || chunk.done) this.abandon();
    }
  }
}
