/**
 * Wraps the app's handlers and interceptors, to see what they throw and how long they run without a
 * pause. Connect turns a thrown error into "internal error" before a layer could see it.
 */
import type { DescMethod, DescService } from "@bufbuild/protobuf";
import type {
  ConnectRouterOptions,
  ContextKey,
  ContextValues,
  HandlerContext,
  Interceptor,
} from "@connectrpc/connect";
import { streamsResponse } from "../protocol/wire.ts";
import type { Call } from "../registry/calls.ts";
import { readClock } from "../registry/clock.ts";
import type { Thrower } from "../registry/thrown.ts";
import { currentCall } from "./call-context.ts";
import { noteRun } from "./stall-blame.ts";
import { noteThrown } from "./thrown-error.ts";

/** A registered symbol, so that copies of this module agree on it. */
export const servedCallKey: ContextKey<Call | undefined> = {
  id: Symbol.for("connect-admin.v2.servedCall"),
  defaultValue: undefined,
};

type AppHandler = (request: unknown, context: HandlerContext) => unknown;

/** An interceptor may replace the values. The async context then still knows the call. */
function callOf(values: ContextValues | undefined): Call | undefined {
  return values?.get(servedCallKey) ?? currentCall();
}

export function watchService(service: DescService, implementation: object): object {
  const watched: Record<string, AppHandler> = {};
  for (const method of service.methods) {
    const handler = (implementation as Record<string, unknown>)[method.localName];
    if (typeof handler !== "function") continue;
    watched[method.localName] = watchHandler(method, handler.bind(implementation));
  }
  return watched;
}

export function watchHandler(method: DescMethod, handler: AppHandler): AppHandler {
  const streams = streamsResponse(method.methodKind);
  return (request, context) => {
    const call = callOf(context.values);
    if (call === undefined) return handler(request, context);
    const result = runWatched(call, context.signal, "handler", handler, request, context);
    return streams ? watchStream(call, context.signal, "stream", result) : result;
  };
}

/** Connect has had a request gate since 2.3, so the types of an older one lack it. */
interface Gated {
  requestGate?: (context: HandlerContext) => void | Promise<void>;
}

/** The options, with their interceptors and request gate watched. */
export function watchOptions<Options extends Partial<ConnectRouterOptions> | undefined>(
  options: Options,
): Options {
  const gate = (options as Gated | undefined)?.requestGate;
  if (!options?.interceptors?.length && !gate) return options;
  const watched: Partial<ConnectRouterOptions> = { ...options };
  if (options?.interceptors?.length) watched.interceptors = [outermost, ...options.interceptors];
  if (gate) {
    (watched as Gated).requestGate = (context) => {
      const call = callOf(context.values);
      if (call === undefined) return gate(context);
      return runWatched(call, context.signal, "interceptor", gate, context, undefined);
    };
  }
  return watched as Options;
}

const outermost: Interceptor = (next) => (request) => {
  const call = callOf(request.contextValues);
  if (call === undefined) return next(request);
  const { signal } = request;
  const result = runWatched(call, signal, "interceptor", next, request, undefined);
  if (!request.stream) return result;
  return Promise.resolve(result).then((response) =>
    response?.stream
      ? { ...response, message: watchStream(call, signal, "interceptor", response.message) }
      : response
  );
};

function runWatched<First, Second, Result>(
  call: Call,
  signal: AbortSignal,
  by: Thrower,
  work: (first: First, second: Second) => Result,
  first: First,
  second: Second,
): Result {
  const startClock = readClock();
  try {
    const result = work(first, second);
    if (typeof (result as Promise<unknown> | undefined)?.then !== "function") return result;
    // Each `then` on a lazy thenable, such as a query builder, would run it again.
    const promise = Promise.resolve(result);
    promise.then(undefined, (error) => noteThrown(call, signal, error, by));
    return promise as Result;
  } catch (error) {
    noteThrown(call, signal, error, by);
    throw error;
  } finally {
    noteRun(call.stats.name, startClock);
  }
}

/** Anything but a stream is left for Connect to refuse. `throw` and `return` pass at once. */
function watchStream<T>(call: Call, signal: AbortSignal, by: Thrower, stream: T): T {
  const iterable = stream as AsyncIterable<unknown> | undefined;
  if (typeof iterable?.[Symbol.asyncIterator] !== "function") return stream;
  return {
    [Symbol.asyncIterator](): AsyncIterator<unknown> {
      const source = iterable[Symbol.asyncIterator]();
      const next = () => source.next();
      return {
        next: () => runWatched(call, signal, by, next, undefined, undefined),
        throw: source.throw?.bind(source),
        return: source.return?.bind(source),
      };
    },
  } as T;
}
