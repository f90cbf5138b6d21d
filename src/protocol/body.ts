export type Body = AsyncIterable<Uint8Array>;
export type Chunk = IteratorResult<Uint8Array>;

/**
 * Stands between a body and its one reader. `throw` and `return` reach the source at once, where a
 * generator would hold them behind a pending read and so change how a call is cancelled. It is its
 * own iterator, and has no closures, because each call makes two.
 */
export abstract class BodyTap implements Body, AsyncIterator<Uint8Array> {
  private source: AsyncIterator<Uint8Array> | undefined;

  constructor(private readonly body: Body) {}

  [Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
    const source = this.source ??= this.body[Symbol.asyncIterator]();
    // Connect acts on whether an iterator has these.
    if (source.throw === undefined) this.throw = undefined;
    if (source.return === undefined) this.return = undefined;
    return this;
  }

  next(): Promise<Chunk> {
    return this.read(this.source!);
  }

  throw?(reason: unknown): Promise<Chunk> {
    this.abandon?.();
    return this.source!.throw!(reason);
  }

  return?(value: unknown): Promise<Chunk> {
    this.abandon?.();
    return this.source!.return!(value);
  }

  protected abstract read(source: AsyncIterator<Uint8Array>): Promise<Chunk>;

  /** The reader stops, perhaps before the end. */
  protected abandon?(): void;
}

type Read = (source: AsyncIterator<Uint8Array>) => Promise<Chunk>;

/** A body whose every read goes through `read`. */
export function interceptBody(body: Body, read: Read): Body {
  return new InterceptedBody(body, read);
}

class InterceptedBody extends BodyTap {
  constructor(body: Body, protected override readonly read: Read) {
    super(body);
  }
}

export async function* bodyOf(bytes: Uint8Array): Body {
  yield bytes;
}
