/** A stream of one message. */
export async function* only<T>(message: T): AsyncIterable<T> {
  yield message;
}
