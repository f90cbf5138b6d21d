import type { Body } from "../protocol/body.ts";
import { inWorkerd } from "../runtime/workerd.ts";

/** Leaves the stream unlocked until it is read, and uncancelled after, so an error can be sent. */
export function fromReadableStream(stream: ReadableStream<Uint8Array> | null): Body {
  return {
    [Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
      let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
      return {
        async next(): Promise<IteratorResult<Uint8Array>> {
          reader ??= stream?.getReader();
          const result = await reader?.read();
          return result?.done === false ? result : { done: true, value: undefined };
        },
      };
    },
  };
}

/** Reads the body only as the client asks for it, and aborts the call when the client goes away. */
export function toReadableStream(body: Body, abort: AbortController): ReadableStream<Uint8Array> {
  const source = body[Symbol.asyncIterator]();
  // A handler that is parked at a `yield` runs its `finally` blocks only if it is told to stop.
  const stop = (): void => void source.return?.().catch(() => {});
  if (abort.signal.aborted) stop();
  else abort.signal.addEventListener("abort", stop);
  return new ReadableStream({
    async pull(controller): Promise<void> {
      // workerd drops a response that waits on no I/O, such as an idle watch. A timer counts as I/O.
      const keepAlive = inWorkerd() ? setInterval(() => {}, 30_000) : undefined;
      const result = await source.next().finally(() => clearInterval(keepAlive));
      if (result.done) controller.close();
      else controller.enqueue(result.value);
    },
    cancel: () => abort.abort(),
  }, { highWaterMark: 0 });
}
