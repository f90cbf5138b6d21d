import { Buffer } from "node:buffer";
import process from "node:process";
import type { Exchange } from "./exchange.ts";

/** The size of an HTTP/2 frame. Copying a chunk of this size would cost more than writing it. */
const maxBatchBytes = 16 * 1024;

/**
 * Joins the small chunks that a handler makes without a pause into one write. No chunk arrives later
 * for it, since Node too sends nothing before the next tick.
 */
export class WriteBatch {
  private chunks: Uint8Array[] = [];
  private bytes = 0;
  private isScheduled = false;

  constructor(private readonly exchange: Exchange) {}

  add(chunk: Uint8Array): void {
    if (chunk.length >= maxBatchBytes) this.flush();
    this.chunks.push(chunk);
    this.bytes += chunk.length;
    if (this.bytes >= maxBatchBytes) return this.flush();
    if (!this.isScheduled) process.nextTick(WriteBatch.onTick, this);
    this.isScheduled = true;
  }

  flush(): void {
    const { chunks, bytes } = this;
    if (chunks.length === 0) return;
    this.chunks = [];
    this.bytes = 0;
    this.exchange.write(chunks.length === 1 ? chunks[0] : Buffer.concat(chunks, bytes));
  }

  private static onTick(batch: WriteBatch): void {
    batch.isScheduled = false;
    batch.flush();
  }
}
