/**
 * Keeps the heaviest keys of an endless stream in fixed memory, by the Space-Saving algorithm. A new
 * key takes the place of the lightest and inherits its weight, so a key that keeps coming stays
 * however many others pass by. Weights halve with each slice, so old keys give way.
 */
export class TopTable<Value> {
  private readonly entries = new Map<string, { key: string; weight: number; value: Value }>();
  private lastTick = 0;

  constructor(private readonly capacity: number) {}

  /** Adds weight to a key. Returns its value, which `create(seed)` makes if the key is new. */
  touch<Seed>(
    key: string,
    tick: number,
    weight: number,
    create: (seed: Seed) => Value,
    seed: Seed,
  ): Value {
    if (tick > this.lastTick) this.decay(tick);
    let entry = this.entries.get(key);
    if (entry === undefined) {
      entry = { key, weight: this.makeRoom(), value: create(seed) };
      this.entries.set(key, entry);
    }
    entry.weight += weight;
    return entry.value;
  }

  values(): Value[] {
    return Array.from(this.entries.values(), ({ value }) => value);
  }

  private decay(tick: number): void {
    for (const entry of this.entries.values()) entry.weight /= 2 ** (tick - this.lastTick);
    this.lastTick = tick;
  }

  /** Returns the weight of the entry that it removed, or 0 if there was room. */
  private makeRoom(): number {
    if (this.entries.size < this.capacity) return 0;
    let lightest = { key: "", weight: Infinity };
    for (const entry of this.entries.values()) if (entry.weight < lightest.weight) lightest = entry;
    this.entries.delete(lightest.key);
    return lightest.weight;
  }
}
