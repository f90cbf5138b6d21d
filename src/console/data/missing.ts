import type { Interceptor } from "@connectrpc/connect";
import { problemOf } from "../../inspect/reading.ts";
import { relay } from "./relay.ts";

/** The answer that each unimplemented method gave, by the id of the process and the URL. */
const missing = new Map<string, unknown>();

/** Asks only once for a method that the target lacks: some servers count each try as a failure. */
export function skipMissing(id: string): Interceptor {
  return (next) => async (request) => {
    // Behind a balancer, a 404 does not tell which process lacks the method.
    const key = `${relay.value ? id : ""} ${request.url}`;
    if (missing.has(key)) throw missing.get(key);
    function remember(error: unknown): never {
      if (problemOf(error) === "absent") missing.set(key, error);
      throw error;
    }
    async function* watched<T>(messages: AsyncIterable<T>): AsyncIterable<T> {
      try {
        yield* messages;
      } catch (error) {
        remember(error);
      }
    }
    const response = await next(request).catch(remember);
    return response.stream ? { ...response, message: watched(response.message) } : response;
  };
}

/** For when another process may be answering. */
export function forgetMissing(): void {
  missing.clear();
}
