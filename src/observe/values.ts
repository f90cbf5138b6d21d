import { type ContextKey, type ContextValues, createContextValues } from "@connectrpc/connect";

/** The app's values and one of ours. The app's are left as they are, since calls may share them. */
export class ValuesWith<Own> implements ContextValues {
  constructor(
    private readonly key: ContextKey<Own>,
    private readonly value: Own,
    private readonly rest: ContextValues = createContextValues(),
  ) {}

  get<T>(key: ContextKey<T>): T {
    return key.id === this.key.id ? this.value as unknown as T : this.rest.get(key);
  }

  set<T>(key: ContextKey<T>, value: T): this {
    this.rest.set(key, value);
    return this;
  }

  delete(key: ContextKey<unknown>): this {
    this.rest.delete(key);
    return this;
  }
}
