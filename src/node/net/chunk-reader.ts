import type { Body, Chunk } from "../../protocol/body.ts";

const done: Chunk = { done: true, value: undefined };

/**
 * A stream's data as a body for Connect. It costs less than Node's own iterator, and its owner decides
 * whether the stream's end is the body's end or a failure. The stream is paused while a chunk waits,
 * so a slow reader holds the peer back.
 */
export class ChunkReader implements Body, AsyncIterator<Uint8Array> {
  private readonly chunks: Uint8Array[] = [];
  private resolve: ((chunk: Chunk | Promise<Chunk>) => void) | undefined;
  private isPaused = false;
  /** Null after an orderly end. */
  private outcome: Error | null | undefined;

  /** `source` is dropped at the body's end, since Connect keeps a body until a full collection. */
  constructor(private source: { pause(): unknown; resume(): unknown } | undefined) {}

  push(chunk: Uint8Array): void {
    if (this.outcome !== undefined) return;
    if (this.resolve) return this.give({ done: false, value: chunk });
    if (this.chunks.push(chunk) < 2) return;
    this.isPaused = true;
    this.source!.pause();
  }

  /** Ends the body after the chunks that wait, with `error` if there is one. The first end holds. */
  end(error?: Error): void {
    if (this.outcome !== undefined) return;
    this.outcome = error ?? null;
    this.source = undefined;
    if (this.resolve) this.give(error ? Promise.reject(error) : done);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<Chunk> {
    const value = this.chunks.shift();
    if (value) return Promise.resolve({ done: false, value });
    if (this.outcome !== undefined) {
      return this.outcome ? Promise.reject(this.outcome) : Promise.resolve(done);
    }
    if (this.isPaused) this.source!.resume();
    this.isPaused = false;
    return new Promise((resolve) => this.resolve = resolve);
  }

  /** Connect stops a body so when it cannot use the rest. The body's owner then stops the stream. */
  throw(reason: Error): Promise<Chunk> {
    this.end(reason);
    return Promise.reject(reason);
  }

  private give(chunk: Chunk | Promise<Chunk>): void {
    const resolve = this.resolve!;
    this.resolve = undefined;
    resolve(chunk);
  }
}
