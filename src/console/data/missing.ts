import type { Interceptor } from "@connectrpc/connect";
import { problemOf } from "../../inspect/reading.ts";

/** The answer that each unimplemented method gave, by its URL. */
const missing = new Map<string, unknown>();

/** Asks only once for a method that the target lacks: some servers count each try as a failure. */
export const skipMissing: Interceptor = (next) => async (request) => {
  if (missing.has(request.url)) throw missing.get(request.url);
  function remember(error: unknown): never {
    if (problemOf(error) === "absent") missing.set(request.url, error);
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

/** For when another process may be answering. */
export function forgetMissing(): void {
  missing.clear();
}
