/** What nghttp2 allows, and so every server on Node that has not changed it. */
export const nghttp2Resets = { burst: 1000, perSecond: 33 } as const;

/**
 * Counts a connection's reset streams as its server does. A server on Node closes the connection,
 * with all its calls, once the count passes a burst. Time earns some back.
 */
export class ResetBudget {
  private spent = 0;
  private countedAt = 0;

  constructor(private readonly perSecond: number) {}

  /** How many resets the server holds against the connection now. */
  get used(): number {
    if (this.spent === 0) return 0;
    // nghttp2 counts whole seconds, so it may be up to one behind.
    const seconds = Math.floor((performance.now() - this.countedAt) / 1000);
    this.countedAt += seconds * 1000;
    return this.spent = Math.max(0, this.spent - seconds * this.perSecond);
  }

  spend(): void {
    if (this.used === 0) this.countedAt = performance.now();
    this.spent++;
  }
}
