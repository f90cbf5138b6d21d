import { Code } from "@connectrpc/connect";
import type { Layer } from "../../observe/layers.ts";
import { trafficOf } from "../../observe/traffic.ts";
import { interceptBody } from "../../protocol/body.ts";
import { errorResponse } from "../../protocol/error-response.ts";

/**
 * Refuses the app's calls beyond `max` at once. Until a handler first answers, its place is kept even
 * if its caller has gone, or a caller could start any amount of work by cancelling each call.
 */
export function callLimitLayer(max: number): Layer {
  if (!(Number.isInteger(max) || max === Infinity) || max < 1) {
    throw new TypeError(`maxConcurrentCalls must be a whole number above 0, but is ${max}`);
  }
  const refusal = `the server is at its limit of ${max} concurrent calls`;
  let running = 0;
  return (next, { method }) => {
    if (trafficOf(method) !== "app") return next;
    const streams = /^(server|bidi)_/.test(method.methodKind);
    return async (request) => {
      if (running >= max) return errorResponse(request, Code.ResourceExhausted, refusal);
      running++;
      let isHeld = true;
      const release = (): void => {
        if (isHeld) running--;
        isHeld = false;
      };
      const response = await next(request).catch((reason) => (release(), Promise.reject(reason)));
      if (!streams || response.body === undefined || request.signal.aborted) {
        release();
        return response;
      }
      // The signal is aborted however the request ends.
      request.signal.addEventListener("abort", release);
      const see = (result: IteratorResult<Uint8Array>) => (result.done && release(), result);
      return { ...response, body: interceptBody(response.body, (body) => body.next().then(see)) };
    };
  };
}
