/**
 * The connections to one address, and what each has shown of the processes behind it.
 *
 * A balancer that chooses by connection gives each lane one process, so a lane is kept for each. One
 * that chooses by request shows itself when two processes answer on one connection.
 */
import type { Transport } from "@connectrpc/connect";
import { attempt, type Reading } from "../../inspect/reading.ts";
import { instanceHeader } from "../../notation/instance-header.ts";
import type { GlobalOptions } from "../options.ts";
import type { Choice } from "./detect.ts";
import type { FoundDialer } from "./find-dialer.ts";
import { Pacer } from "./patience.ts";
import { createTransports, type Transports } from "./transports.ts";

/** How many requests to whichever process may be in flight at one address. */
const maxUnaimed = 32;
/** Behind a balancer that chooses by request, an idle lane beyond this many is closed. */
const maxSharedLanes = maxUnaimed + 8;
/** Another balancer may stand before that one, so this share of searches takes a new connection. */
const newLaneShare = 1 / 8;

/** One connection at a time. On HTTP/1.1, its requests wait for each other. */
export class Lane {
  /** Who has answered on the present connection: ids, and marks for processes that gave none. */
  readonly answerers = new Set<string>();
  readonly transports: Transports;
  load = 0;
  openStreams = 0;

  constructor(dialer: FoundDialer, options: GlobalOptions) {
    const connect: FoundDialer["connect"] = () => {
      this.answerers.clear();
      return dialer.connect();
    };
    this.transports = createTransports({ ...dialer, connect }, options);
  }
}

/** A call that can be made more than once. */
export interface Errand<T extends { header: Headers }> {
  /** Set if the response goes on after its headers, and so keeps its lane. */
  staysOpen?: boolean;
  /** Set for a call of the app's own, which takes none of the user's credentials. */
  isForApp?: boolean;
  run(transport: Transport, signal: AbortSignal): Promise<T>;
}

export interface LaneReply<T> {
  /** The process that answered, if the answer says. */
  id?: string;
  reading: Reading<T>;
  /** Ends a response that stays open. */
  cancel(): void;
}

export class Lanes {
  /** The processes that have named themselves, in any answer. */
  readonly ids = new Set<string>();
  /** Stand-ins for the ids of those that answered a census without one. */
  readonly marks = new Set<string>();
  readonly pacer = new Pacer(maxUnaimed);
  isByRequest = false;
  private readonly lanes = new Set<Lane>();
  private isClosed = false;

  constructor(
    first: Lane,
    readonly dialer: FoundDialer,
    readonly choice: Choice,
    readonly credentials: Headers,
    private readonly options: GlobalOptions,
  ) {
    this.lanes.add(first);
  }

  /** How many processes there seem to be. */
  get crowd(): number {
    return this.ids.size + this.marks.size;
  }

  open(): Lane {
    const lane = new Lane(this.dialer, this.options);
    if (this.isClosed) lane.transports.close();
    else this.lanes.add(lane);
    return lane;
  }

  /** A lane on which a request need not wait. On HTTP/2 it is always the oldest. */
  any(): Lane {
    return this.find((lane) => this.isFree(lane)) ?? this.open();
  }

  /** A lane on which no other process has answered, if there is one. */
  leadingTo(id: string): Lane | undefined {
    if (this.crowd <= 1) return this.any();
    if (this.isByRequest) return undefined;
    return this.find((lane) => lane.answerers.has(id) && !this.isHeld(lane));
  }

  /** The lane with the best chance of reaching one of these processes. */
  toward(ids: string[]): Lane {
    const known = this.find((lane) =>
      (this.isByRequest ? this.isFree(lane) : !this.isHeld(lane)) &&
      ids.some((id) => lane.answerers.has(id))
    );
    return known ?? (this.isByRequest && Math.random() > newLaneShare ? this.any() : this.open());
  }

  /** Never rejects. `wanted` is the value of the instance header, if the request is to have one. */
  async send<T extends { header: Headers }>(
    lane: Lane,
    errand: Errand<T>,
    wanted?: string,
    signal?: AbortSignal,
  ): Promise<LaneReply<T>> {
    const headers = new Headers(errand.isForApp ? undefined : this.credentials);
    if (wanted !== undefined) headers.set(instanceHeader, wanted);
    const transport = lane.transports.create(this.choice.protocol, this.choice.prefix, headers);
    const stop = new AbortController();
    const release = this.hold(lane, errand.staysOpen);
    const cancel = (): void => {
      signal?.removeEventListener("abort", cancel);
      stop.abort(signal?.reason);
      release();
    };
    if (signal?.aborted) cancel();
    else signal?.addEventListener("abort", cancel);
    const reading = await attempt(errand.run(transport, stop.signal));
    const header = reading.state === "ok" ? reading.value.header : reading.error.metadata;
    const id = errand.isForApp ? undefined : header.get(instanceHeader) || undefined;
    if (id !== undefined) this.note(lane, id, this.ids);
    if (!errand.staysOpen || reading.state !== "ok") cancel();
    return { id, reading, cancel };
  }

  /** Records who answered on a lane, in `ids` or in `marks`. */
  note(lane: Lane, answerer: string, among: Set<string>): void {
    among.add(answerer);
    lane.answerers.add(answerer);
    if (lane.answerers.size > 1) this.isByRequest = true;
  }

  /** Keeps a lane from being closed as spare, until the function that it returns is called. */
  hold(lane: Lane, isStream = false): () => void {
    let isReleased = false;
    lane.load++;
    lane.openStreams += Number(isStream);
    return () => {
      if (isReleased) return;
      isReleased = true;
      lane.load--;
      lane.openStreams -= Number(isStream);
      if (this.crowd > 1) this.closeIfSpare(lane);
    };
  }

  /** Closes an idle lane that leads nowhere new, so that the server does not have to show it. */
  closeIfSpare(lane: Lane): void {
    if (lane.load > 0 || this.lanes.size === 1) return;
    const [answerer] = lane.answerers;
    const isSpare = this.isByRequest ? this.lanes.size > maxSharedLanes : !this.ids.has(answerer) ||
      this.find((each) => each !== lane && each.answerers.has(answerer) && !this.isHeld(each));
    if (isSpare && this.lanes.delete(lane)) lane.transports.close();
  }

  close(): void {
    this.isClosed = true;
    for (const lane of this.lanes) lane.transports.close();
  }

  private find(matches: (lane: Lane) => boolean): Lane | undefined {
    for (const lane of this.lanes) if (matches(lane)) return lane;
  }

  private isFree({ load }: Lane): boolean {
    return this.dialer.isHttp2 || load === 0;
  }

  /** Whether a request would have to wait behind a stream, which may never end. */
  private isHeld({ openStreams }: Lane): boolean {
    return !this.dialer.isHttp2 && openStreams > 0;
  }
}
