/** An hour of slices, and one more for the slice that the hour begins in. */
export const historyTicks = 361;

/** One row of figures for each slice in which something happened. It grows only as rows come. */
export class History {
  /** Each row is its tick, then its figures. A Float64 tick would double the size of the rest. */
  private values = new Float32Array(0);
  private rows = 0;
  /** Ticks are kept as offsets from this one, which a Float32 holds exactly for five years. */
  private firstTick = 0;

  constructor(private readonly width: number) {}

  /** Ticks must grow from row to row. */
  push(tick: number, figures: readonly number[]): void {
    const stride = this.width + 1;
    if (this.rows === 0) this.firstTick = tick;
    if (this.rows < historyTicks && this.values.length === this.rows * stride) {
      const grown = new Float32Array(Math.min(historyTicks, this.rows * 2 + 4) * stride);
      grown.set(this.values);
      this.values = grown;
    }
    const base = this.rows++ % historyTicks * stride;
    this.values[base] = tick - this.firstTick;
    this.values.set(figures, base + 1);
  }

  /** The rows from `fromTick` on, as columns. The first holds each row's tick less `fromTick`. */
  columns(fromTick: number): number[][] {
    const stride = this.width + 1;
    const columns = Array.from({ length: stride }, (): number[] => []);
    for (let row = Math.max(0, this.rows - historyTicks); row < this.rows; row++) {
      const base = row % historyTicks * stride;
      const step = this.values[base] + this.firstTick - fromTick;
      if (step < 0) continue;
      columns[0].push(step);
      for (let at = 1; at < stride; at++) columns[at].push(this.values[base + at]);
    }
    return columns;
  }
}

/** Adds a row to the result of `History.columns`, for the slice that is not over yet. */
export function appendRow(columns: number[][], step: number, figures: readonly number[]): void {
  if (step < 0) return;
  columns[0].push(step);
  figures.forEach((figure, at) => columns[at + 1].push(figure));
}
