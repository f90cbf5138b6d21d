import { type Body, BodyTap, type Chunk } from "../protocol/body.ts";

/** What a served call is told of its framed response. */
export interface BodyFollower {
  readonly hasEnded: boolean;
  /** Reads the next chunk for the adapter. */
  readFrom(source: AsyncIterator<Uint8Array>): Promise<Chunk>;
  /** Sees a chunk, and gives it back for the adapter. */
  see(chunk: Chunk): Chunk | Promise<Chunk>;
  fail(reason: unknown): never;
  abandon(): void;
}

/** Passes each chunk of a response by its call. It drops its reference to the call at the end. */
export class ResponseBody extends BodyTap {
  constructor(body: Body, private follower: BodyFollower | undefined) {
    super(body);
  }

  protected override read(source: AsyncIterator<Uint8Array>): Promise<Chunk> {
    const { follower } = this;
    if (follower === undefined || follower.hasEnded) {
      this.follower = undefined;
      return source.next();
    }
    return follower.readFrom(source).then((chunk) => {
      if (chunk.done) this.follower = undefined;
      return follower.see(chunk);
    }, follower.fail);
  }

  protected override abandon(): void {
    this.follower?.abandon();
  }
}
