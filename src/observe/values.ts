import { type ContextKey, type ContextValues, createContextValues } from "@connectrpc/connect";

/** The app's values and one of ours. The app's are left as they are, since calls may share them. */
export class ValuesWith<Own> implements ContextValues {
  /** Without `rest`, the app's values are made when it first sets one. */
  constructor(
    private readonly key: ContextKey<Own>,
    private readonly value: Own,
    private rest?: ContextValues,
  ) {}

  get<T>(key: ContextKey<T>): T {
    if (key.id === this.key.id) return this.value as unknown as T;
    return this.rest ? this.rest.get(key) : key.defaultValue;
  }

  set<T>(key: ContextKey<T>, value: T): this {
    (this.rest ??= createContextValues()).set(key, value);
    return this;
  }

  delete(key: ContextKey<unknown>): this {
    this.rest?.delete(key);
    return this;
  }
}
