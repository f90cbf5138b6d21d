export type Body = AsyncIterable<Uint8Array>;

/**
 * A body whose every read goes through `next`. `throw` and `return` reach the source at once, where a
 * generator would hold them behind a pending read and so change how a call is cancelled.
 */
export function interceptBody(
  body: Body,
  next: (source: AsyncIterator<Uint8Array>) => Promise<IteratorResult<Uint8Array>>,
  onAbandon?: () => void,
): Body {
  return {
    [Symbol.asyncIterator](): AsyncIterator<Uint8Array> {
      const source = body[Symbol.asyncIterator]();
      return {
        next: () => next(source),
        throw: source.throw && ((reason) => (onAbandon?.(), source.throw!(reason))),
        return: source.return && ((value) => (onAbandon?.(), source.return!(value))),
      };
    },
  };
}

export async function* bodyOf(bytes: Uint8Array): Body {
  yield bytes;
}
