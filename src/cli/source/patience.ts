/** Behind a balancer, any one request may go to a process that hangs. Here are ways not to wait for it. */

/** Waits for `work`, but for no more than `ms`. It tells whether the work settled, and never rejects. */
export function settlesWithin(work: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => resolve(false), ms);
    const settled = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(settled, settled);
  });
}

const hedgeAfterMs = 750;
const maxHedged = 5;

/**
 * Starts `attempt` again, beside those that run, while none has settled. The first outcome counts,
 * and the signals of the other attempts are aborted. `stop` aborts them all.
 */
export async function hedged<T>(
  attempt: (signal: AbortSignal) => Promise<T>,
  stop?: AbortSignal,
): Promise<T> {
  const losers = new Set<AbortController>();
  const running: Promise<{ value: T; own: AbortController }>[] = [];
  do {
    const own = new AbortController();
    losers.add(own);
    const signal = stop ? AbortSignal.any([own.signal, stop]) : own.signal;
    running.push(attempt(signal).then((value) => ({ value, own })));
  } while (running.length < maxHedged && !await settlesWithin(Promise.race(running), hedgeAfterMs));
  try {
    const { value, own } = await Promise.race(running);
    losers.delete(own);
    return value;
  } finally {
    for (const loser of losers) loser.abort();
  }
}

/** Lets a few tasks run at once. One that takes long goes on, but gives its place to the next. */
export class Pacer {
  private readonly waiting: (() => void)[] = [];

  constructor(private places: number) {}

  /** Tells whether `task` settled within `patienceMs` of its start. */
  async run(task: () => Promise<unknown>, patienceMs: number): Promise<boolean> {
    if (this.places > 0) this.places--;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    const wasQuick = await settlesWithin(task(), patienceMs);
    const next = this.waiting.shift();
    if (next) next();
    else this.places++;
    return wasQuick;
  }
}
