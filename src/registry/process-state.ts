/**
 * Returns a getter for one value a process, made at first use.
 *
 * The value hangs on `globalThis`, because hot reloaders and per-route bundlers evaluate this module
 * many times in one process. Raise the key's version when the shape of any such value changes.
 */
export function processState<T>(name: string, create: () => T): () => T {
  let value: T | undefined;
  return () =>
    value ??= (globalThis as Record<symbol, T>)[Symbol.for(`connect-admin.v2.${name}`)] ??=
      create();
}
