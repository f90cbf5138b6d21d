import { sliceCount } from "./clock.ts";

/** A few sums over the window, as a ring of slices. Time moves it on, so it needs no timer. */
export class WindowCounts {
  private readonly values: number[];
  private lastTick = 0;

  /** `width` is the number of sums. Each is named by its index. */
  constructor(private readonly width: number) {
    this.values = new Array(width * sliceCount).fill(0);
  }

  add(tick: number, index: number, amount: number = 1): void {
    this.values[this.baseOf(tick) + index] += amount;
  }

  /** For an index that holds a maximum in place of a sum. */
  raise(tick: number, index: number, value: number): void {
    const at = this.baseOf(tick) + index;
    if (value > this.values[at]) this.values[at] = value;
  }

  sum(tick: number, index: number): number {
    return this.slicesOf(tick, index).reduce((sum, value) => sum + value);
  }

  max(tick: number, index: number): number {
    return Math.max(...this.slicesOf(tick, index));
  }

  private slicesOf(tick: number, index: number): number[] {
    this.baseOf(tick);
    const slices: number[] = [];
    for (let at = index; at < this.values.length; at += this.width) slices.push(this.values[at]);
    return slices;
  }

  /** Empties the slices that the window has left behind, and finds the slice of `tick`. */
  private baseOf(tick: number): number {
    const { width } = this;
    for (let next = Math.max(this.lastTick, tick - sliceCount) + 1; next <= tick; next++) {
      const base = next % sliceCount * width;
      this.values.fill(0, base, base + width);
      this.lastTick = next;
    }
    return tick % sliceCount * width;
  }
}
