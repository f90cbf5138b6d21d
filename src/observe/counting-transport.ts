import type {
  DescMessage,
  DescMethod,
  DescMethodStreaming,
  DescMethodUnary,
  MessageInitShape,
} from "@bufbuild/protobuf";
import type { ContextValues, StreamResponse, Transport, UnaryResponse } from "@connectrpc/connect";
import type { Call } from "../registry/calls.ts";
import type { ChannelEntity } from "../registry/entities.ts";
import type { Protocol } from "../registry/methods.ts";
import { ClientCall } from "./client-call.ts";

/**
 * Counts a transport's calls for a channel: in channelz, Insight and metrics. It is a class so that
 * an idle channel costs no closures.
 */
export abstract class CountingTransport<Spoken extends Protocol = Protocol> implements Transport {
  /** Calls pass through uncounted while `channel` is unset. */
  constructor(
    protected channel: ChannelEntity | undefined,
    protected readonly protocol: Spoken,
    private readonly defaultTimeoutMs?: number,
  ) {}

  unary<I extends DescMessage, O extends DescMessage>(
    method: DescMethodUnary<I, O>,
    signal: AbortSignal | undefined,
    timeoutMs: number | undefined,
    header: HeadersInit | undefined,
    input: MessageInitShape<I>,
    values?: ContextValues,
  ): Promise<UnaryResponse<I, O>> {
    const counted = this.start(method, signal, timeoutMs);
    if (counted) header = counted.metadataFor(header);
    const inner = this.transportFor(counted?.call);
    const send = () => inner.unary(method, signal, this.passedOn(timeoutMs), header, input, values);
    return counted ? counted.unary(send) : send();
  }

  stream<I extends DescMessage, O extends DescMessage>(
    method: DescMethodStreaming<I, O>,
    signal: AbortSignal | undefined,
    timeoutMs: number | undefined,
    header: HeadersInit | undefined,
    input: AsyncIterable<MessageInitShape<I>>,
    values?: ContextValues,
  ): Promise<StreamResponse<I, O>> {
    const counted = this.start(method, signal, timeoutMs);
    if (counted) header = counted.metadataFor(header);
    const inner = this.transportFor(counted?.call);
    const send = () =>
      inner.stream(method, signal, this.passedOn(timeoutMs), header, input, values);
    return counted ? counted.stream(send, counted.call.timeoutMs) : send();
  }

  protected abstract ended(call: Call): void;

  /** The transport that carries a call. `call` is unset for one that is not counted. */
  protected abstract transportFor(call: Call | undefined): Transport;

  /** The timeout to call that transport with. By default it has the call's timeout already. */
  protected passedOn(_timeoutMs: number | undefined): number | undefined {
    return undefined;
  }

  private start(
    method: DescMethod,
    signal: AbortSignal | undefined,
    timeoutMs: number | undefined = this.defaultTimeoutMs,
  ): ClientCall | undefined {
    // Through this closure a call in flight keeps its transport from being collected.
    const onEnd = (call: Call): void => this.ended(call);
    const { channel, protocol } = this;
    return channel && new ClientCall(channel, method, protocol, signal, timeoutMs, onEnd);
  }
}
