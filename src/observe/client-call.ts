import type { DescMethod } from "@bufbuild/protobuf";
import { Code, ConnectError } from "@connectrpc/connect";
import { recordOf } from "../registry/call-record.ts";
import { type Call, finishCall, startCall } from "../registry/calls.ts";
import { linkChild } from "../registry/dependencies.ts";
import type { ChannelEntity } from "../registry/entities.ts";
import {
  type MethodKey,
  type MethodStats,
  methodStats,
  type Protocol,
} from "../registry/methods.ts";
import { processState } from "../registry/process-state.ts";
import { startSpan, tracing } from "../registry/tracer.ts";
import { maxTimerMs } from "../runtime/timer-limit.ts";
import { currentParent } from "./call-context.ts";
import { abandonedOutcome } from "./outcome.ts";
import { outgoingFailures } from "./thrown-error.ts";
import { methodKey } from "./traffic.ts";

/** Ends the calls whose streams the app dropped half read. */
const droppedStreams = processState(
  "droppedStreams",
  // Older Workers have no FinalizationRegistry, and there such a call stays in flight.
  () => globalThis.FinalizationRegistry && new FinalizationRegistry(abandon),
);

function abandon(call: ClientCall): void {
  call.end(Code.Canceled, "the caller stopped reading the stream");
}

const lastEntries = new WeakMap<DescMethod, { key: MethodKey; stats: MethodStats }>();

/** A method is mostly called on one target, so its last entry spares the look-up. */
function entryOf(method: DescMethod, target: string): { key: MethodKey; stats: MethodStats } {
  let entry = lastEntries.get(method);
  if (entry?.key.target !== target) {
    const key = methodKey("client", method, target);
    entry = { key, stats: methodStats(key) };
    lastEntries.set(method, entry);
  }
  return entry;
}

/** Follows one call on a channel to its end. It changes nothing that the caller sees. */
export class ClientCall {
  readonly call: Call;
  private timer: ReturnType<typeof setTimeout> | undefined;
  private onAbort: (() => void) | undefined;

  constructor(
    channel: ChannelEntity,
    method: DescMethod,
    protocol: Protocol,
    private readonly signal: AbortSignal | undefined,
    timeoutMs: number | undefined,
    private readonly onEnd?: (call: Call) => void,
  ) {
    const { key, stats } = entryOf(method, channel.target);
    // To Connect, a timeout of 0 or less is none.
    const timeout = timeoutMs !== undefined && timeoutMs > 0 ? timeoutMs : undefined;
    this.call = startCall(channel, key, stats, protocol, timeout);
    const parent = currentParent();
    if (parent) linkChild(parent, this.call);
  }

  /** The metadata to send: the caller's own, and while traces are exported, the span's context too. */
  metadataFor(given: HeadersInit | undefined): HeadersInit | undefined {
    const { tracer } = tracing();
    if (tracer === undefined) return given;
    let metadata: Headers;
    try {
      metadata = new Headers(given);
    } catch {
      // The transport reports a malformed header in its own way.
      return given;
    }
    startSpan(tracer, this.call, metadata);
    const { span, link } = this.call;
    if (span?.traceId && link) link.record.traceId = span.traceId;
    return metadata;
  }

  unary<Response>(send: () => Promise<Response>): Promise<Response> {
    return this.follow(send, (response) => {
      this.end(0);
      return response;
    });
  }

  /** A stream also ends while nobody reads it: by its signal, or by `timeoutMs` if that is given. */
  stream<Response extends { message: AsyncIterable<unknown> }>(
    send: () => Promise<Response>,
    timeoutMs: number = 0,
  ): Promise<Response> {
    if (this.signal) {
      this.onAbort = () => this.endWith(undefined);
      this.signal.addEventListener("abort", this.onAbort);
    }
    if (timeoutMs > 0 && timeoutMs <= maxTimerMs) this.timer = expireAfter(this, timeoutMs);
    return this.follow(send, (response) => {
      const message = new FollowedMessages(response.message, this);
      droppedStreams()?.register(message, this, this);
      return { ...response, message };
    });
  }

  /** The first outcome wins. */
  end(code: number, message: string = ""): void {
    if (this.call.code !== undefined) return;
    clearTimeout(this.timer);
    if (this.onAbort) this.signal!.removeEventListener("abort", this.onAbort);
    if (this.call.method.kind !== "unary") droppedStreams()?.unregister(this);
    finishCall(this.call, code, message);
    this.onEnd?.(this.call);
  }

  readonly fail = (reason: unknown): never => {
    this.endWith(reason);
    if (typeof reason === "object" && reason !== null) {
      outgoingFailures().set(reason, recordOf(this.call));
    }
    throw reason;
  };

  /** As in Connect, the reason of an aborted signal comes before any other. */
  private endWith(reason: unknown): void {
    const error = this.signal?.aborted
      ? ConnectError.from(this.signal.reason, Code.Canceled)
      : ConnectError.from(reason);
    // A handler that passes on its signal passes on its own caller's reset, with that reset's code.
    // The backend has no part in it.
    const isPassedOn = this.signal?.aborted && error.rawMessage.startsWith("http/2 stream closed");
    if (isPassedOn) this.end(...abandonedOutcome(this.call));
    else this.end(error.code, error.rawMessage);
  }

  private follow<T>(send: () => Promise<T>, see: (response: T) => T): Promise<T> {
    const { span } = this.call;
    try {
      return (span ? span.within(send) : send()).then(see, this.fail);
    } catch (reason) {
      return this.fail(reason);
    }
  }
}

function expireAfter(call: ClientCall, ms: number): ReturnType<typeof setTimeout> {
  return setTimeout(() => call.end(Code.DeadlineExceeded, "the operation timed out"), ms);
}

/** Its iterators refer to it, so it is collected only once nobody can read on. */
class FollowedMessages<T> implements AsyncIterable<T> {
  constructor(private readonly source: AsyncIterable<T>, private readonly call: ClientCall) {}

  [Symbol.asyncIterator](): AsyncIterator<T> {
    const source = this.source[Symbol.asyncIterator]();
    const see = (result: IteratorResult<T>): IteratorResult<T> => {
      if (result.done) this.call.end(0);
      return result;
    };
    return {
      next: () => source.next().then(see, this.call.fail),
      throw: source.throw && this.afterAbandoning(source.throw.bind(source)),
      return: source.return && this.afterAbandoning(source.return.bind(source)),
    };
  }

  private afterAbandoning<Result>(stop: (value: unknown) => Result): (value: unknown) => Result {
    return (value) => {
      abandon(this.call);
      return stop(value);
    };
  }
}
