export type Body = AsyncIterable<Uint8Array>;

type Next = (source: AsyncIterator<Uint8Array>) => Promise<IteratorResult<Uint8Array>>;

/**
 * A body whose every read goes through `next`. `throw` and `return` reach the source at once, where a
 * generator would hold them behind a pending read and so change how a call is cancelled.
 */
export function interceptBody(body: Body, next: Next, onAbandon?: () => void): Body {
  return new InterceptedBody(body, next, onAbandon);
}

/** A class, since a literal with a symbol for a key is slow to make, and each call makes two. */
class InterceptedBody implements Body {
  constructor(
    private readonly body: Body,
    private readonly next: Next,
    private readonly onAbandon: (() => void) | undefined,
  ) {}

  [Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
    const { next, onAbandon } = this;
    const source = this.body[Symbol.asyncIterator]();
    return {
      next: () => next(source),
      throw: source.throw && ((reason) => (onAbandon?.(), source.throw!(reason))),
      return: source.return && ((value) => (onAbandon?.(), source.return!(value))),
    };
  }
}

export async function* bodyOf(bytes: Uint8Array): Body {
  yield bytes;
}
