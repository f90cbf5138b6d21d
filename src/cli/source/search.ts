/**
 * Gets a request to the processes that it is meant for, through a balancer that chooses for itself.
 *
 * Any other process refuses at once, so the request is repeated until the right one answers. When
 * several processes are asked the same thing, each try lists them all, and whichever it reaches
 * answers. That keeps the number of tries near the number of processes, and not near its square.
 */
import { Code, ConnectError } from "@connectrpc/connect";
import type { Errand, LaneReply, Lanes } from "./lanes.ts";

/** A balancer that chooses at random misses a process so often about once in 500 million searches. */
const triesForEachProcess = 20;
/** A try that takes longer may have gone to a process that hangs, so others are sent beside it. */
const firstPatienceMs = 250;
const maxPatienceMs = 2000;
/** So many ids keep the header below the 4 KB that some proxies allow. */
const maxListed = 200;

interface Seeker<T> {
  id: string;
  triesLeft: number;
  /** With fewer tries left than this, what the lanes showed before is no longer trusted. */
  doubtsAt: number;
  settle(reply: LaneReply<T>): void;
}

/** One request, and the processes whose answer to it is still awaited. */
export class Search<T extends { header: Headers }> {
  private readonly seekers = new Set<Seeker<T>>();
  private readonly tries = new Map<AbortController, Promise<void>>();
  /** The latest failure that named no process. It may be that of the one which is sought. */
  private obstacle: LaneReply<T> | undefined;
  private isRunning = false;

  /** `onDone` is called whenever nobody is left waiting. */
  constructor(
    private readonly lanes: Lanes,
    private readonly errand: Errand<T>,
    private readonly onDone?: () => void,
  ) {}

  /** Gives the answer of one process, or why there is none. It never rejects. */
  answerOf(id: string, signal: AbortSignal | undefined): Promise<LaneReply<T>> {
    return new Promise((resolve) => {
      const giveUp = (): void =>
        seeker.settle(unanswered(ConnectError.from(signal!.reason, Code.Canceled)));
      const tries = triesForEachProcess * Math.max(this.lanes.crowd, 2);
      const seeker: Seeker<T> = {
        id,
        triesLeft: tries,
        doubtsAt: tries / 2,
        settle: (reply) => {
          if (!this.seekers.delete(seeker)) return;
          signal?.removeEventListener("abort", giveUp);
          resolve(reply);
          if (this.seekers.size > 0) return;
          for (const stop of this.tries.keys()) stop.abort();
          this.onDone?.();
        },
      };
      this.seekers.add(seeker);
      if (signal?.aborted) return giveUp();
      signal?.addEventListener("abort", giveUp);
      if (!this.isRunning) this.run();
    });
  }

  private hopeful(): Seeker<T>[] {
    return [...this.seekers].filter(({ triesLeft }) => triesLeft > 0);
  }

  private async run(): Promise<void> {
    this.isRunning = true;
    let patienceMs = firstPatienceMs;
    for (let round = 0; this.hopeful().length > 0; round++) {
      // Searches of a steady width could fall into step with a round-robin, and each keep its process.
      const width = this.hopeful().length + Number(round > 0 && Math.random() < 0.5);
      const wereQuick = await Promise.all(
        Array.from({ length: width }, () => this.lanes.pacer.run(() => this.tryOnce(), patienceMs)),
      );
      if (wereQuick.includes(false)) patienceMs = Math.min(2 * patienceMs, maxPatienceMs);
    }
    this.isRunning = false;
  }

  private async tryOnce(): Promise<void> {
    const listed = this.hopeful().slice(0, maxListed);
    if (listed.length === 0) return;
    const ids = listed.map(({ id }) => id);
    const stop = new AbortController();
    // A proxy that prefers one process for each connection may since have moved it to another.
    const isInDoubt = listed.some(({ triesLeft, doubtsAt }) => triesLeft < doubtsAt);
    const lane = isInDoubt ? this.lanes.open() : this.lanes.toward(ids);
    const sent = this.lanes.send(lane, this.errand, ids.join(","), stop.signal)
      .then((reply) => {
        this.tries.delete(stop);
        if (!stop.signal.aborted) this.deliver(reply, listed);
      });
    this.tries.set(stop, sent);
    for (const seeker of listed) {
      seeker.triesLeft--;
      if (seeker.triesLeft === 0) this.failAfterTries(seeker);
    }
    await sent;
  }

  private deliver(reply: LaneReply<T>, listed: Seeker<T>[]): void {
    const { id, reading } = reply;
    // A missing service names no process, and neither does one that the app implements itself.
    const isForAll = id === undefined &&
      (reading.state === "absent" || reading.state === "ok" && this.lanes.marks.size === 0);
    const served = listed.filter((each) => this.seekers.has(each) && (isForAll || each.id === id));
    for (const seeker of served) seeker.settle(reply);
    if (served.length > 0) return;
    if (id === undefined && reading.state !== "ok") this.obstacle = reply;
    reply.cancel();
  }

  /** A try that is still in flight may have reached the process, which is only slow. */
  private async failAfterTries(seeker: Seeker<T>): Promise<void> {
    await Promise.all(this.tries.values());
    const message = "it has stopped or restarted, and only other processes answer at its address";
    seeker.settle(this.obstacle ?? unanswered(new ConnectError(message, Code.Unavailable)));
  }
}

function unanswered(error: ConnectError): LaneReply<never> {
  return { reading: { state: "unreachable", error }, cancel() {} };
}
