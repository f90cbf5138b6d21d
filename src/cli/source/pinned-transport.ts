/** Transports over the lanes to one address: to one process there, or to whichever answers. */
import {
  create,
  type DescMessage,
  type MessageInitShape,
  type MessageShape,
  toBinary,
} from "@bufbuild/protobuf";
import type { StreamResponse, Transport } from "@connectrpc/connect";
import { only } from "../../inspect/only.ts";
import type { Errand, LaneReply, Lanes } from "./lanes.ts";
import { Search } from "./search.ts";

/** Delivers an errand. Errands with one `key` ask the same thing, and may share an answer. */
type Courier = <T extends { header: Headers }>(
  errand: Errand<T>,
  signal: AbortSignal | undefined,
  key?: string,
) => Promise<LaneReply<T>>;

/** The header "*" makes a health probe say whether the admin guard let it in. */
export function transportToWhichever(lanes: Lanes): Transport {
  return transportOver((errand, signal) => lanes.send(lanes.any(), errand, "*", signal));
}

/**
 * An app's handlers do not refuse a call that is meant for another process, so it is sent only once.
 * Behind a balancer that chooses by request, any process may get it.
 */
export function transportToApp(lanes: Lanes, id: string): Transport {
  return transportOver((errand, signal) =>
    lanes.send(lanes.leadingTo(id) ?? lanes.any(), { ...errand, isForApp: true }, undefined, signal)
  );
}

/** Gives a function that makes the admin transport to the process with an id. */
export function pinnedTransports(lanes: Lanes): (id: string) => Transport {
  const searches = new Map<string, unknown>();

  function searchFor<T extends { header: Headers }>(errand: Errand<T>, key?: string): Search<T> {
    if (key === undefined) return new Search(lanes, errand);
    if (!searches.has(key)) {
      searches.set(
        key,
        new Search(lanes, errand, () => searches.delete(key)),
      );
    }
    return searches.get(key) as Search<T>;
  }

  return (id) =>
    transportOver(async (errand, signal, key) => {
      const lane = lanes.leadingTo(id);
      if (lane) {
        const reply = await lanes.send(lane, errand, id, signal);
        const canBeNoOther = lanes.crowd <= 1 || !lanes.isByRequest && lane.answerers.has(id);
        if (reply.id === id || reply.id === undefined && canBeNoOther) return reply;
        reply.cancel();
      }
      return searchFor(errand, key).answerOf(id, signal);
    });
}

/** Every stream that the command line opens has one request message. */
function transportOver(deliver: Courier): Transport {
  return {
    async unary(method, signal, timeoutMs, header, input) {
      const errand = {
        run: (via: Transport, stop: AbortSignal) =>
          via.unary(method, stop, timeoutMs, header, input),
      };
      return valueIn(await deliver(errand, signal, requestKey(method, input)));
    },
    async stream(method, signal, timeoutMs, header, input) {
      const { value: request } = await input[Symbol.asyncIterator]().next();
      const open = (via: Transport, stop: AbortSignal) =>
        via.stream(method, stop, timeoutMs, header, only(request));
      // Reflection answers a question and ends, so it can be read whole and shared like a unary call.
      if (method.parent.typeName.startsWith("grpc.reflection.")) {
        const run = async (via: Transport, stop: AbortSignal) => readWhole(await open(via, stop));
        const response = valueIn(await deliver({ run }, signal, requestKey(method, request)));
        return { ...response, message: replay(response.messages) };
      }
      const reply = await deliver({ staysOpen: true, run: open }, signal);
      const response = valueIn(reply);
      const end = (): void => {
        signal?.removeEventListener("abort", end);
        reply.cancel();
      };
      signal?.addEventListener("abort", end);
      return { ...response, message: replay(response.message, end) };
    },
  };
}

function requestKey<Input extends DescMessage>(
  { parent, name, input }: { parent: { typeName: string }; name: string; input: Input },
  request: MessageInitShape<Input>,
): string {
  return `${parent.typeName}/${name} ${toBinary(input, create(input, request))}`;
}

function valueIn<T>({ reading }: LaneReply<T>): T {
  if (reading.state === "ok") return reading.value;
  throw reading.error;
}

async function readWhole<I extends DescMessage, O extends DescMessage>(
  response: StreamResponse<I, O>,
): Promise<StreamResponse<I, O> & { messages: MessageShape<O>[] }> {
  const messages: MessageShape<O>[] = [];
  for await (const message of response.message) messages.push(message);
  return { ...response, messages };
}

async function* replay<T>(
  messages: AsyncIterable<T> | Iterable<T>,
  onEnd?: () => void,
): AsyncIterable<T> {
  try {
    yield* messages;
  } finally {
    onEnd?.();
  }
}
