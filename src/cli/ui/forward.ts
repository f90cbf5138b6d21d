import type {
  DescMethod,
  DescMethodServerStreaming,
  DescMethodUnary,
  Message,
} from "@bufbuild/protobuf";
import {
  Code,
  ConnectError,
  type ConnectRouter,
  type HandlerContext,
  type Transport,
} from "@connectrpc/connect";
import { sanitize } from "../../envoy/sanitize.ts";
import { only } from "../../inspect/only.ts";
import { problemOf, wasRefusedByApp } from "../../inspect/reading.ts";
import type { Source } from "../source/source.ts";

/** What browsers, HTTP and the protocols add, as opposed to the metadata of a call. */
const notMetadata =
  /^(accept(-.*)?|(access-control|connect|content|grpc|proxy|sec|trailer)-.*|(set-)?cookie|cache-control|connection|date|dnt|host|keep-alive|origin|pragma|priority|referer|te|trailer|transfer-encoding|upgrade|user-agent|vary|x-grpc-web|x-user-agent)$/;

/** What differs between admin calls and the app's. */
interface Passage {
  transport: Transport;
  metadata(from: Headers): Headers;
  reply(message: Message): Message;
  error(error: ConnectError): ConnectError;
}

/**
 * No header passes either way: the page's token stays here, and the target's is added beyond.
 * `onLoss` is called when the process does not answer.
 */
export function forwardAdmin(
  router: ConnectRouter,
  method: DescMethod,
  source: Source,
  onLoss: () => void,
): void {
  forward(router, method, {
    transport: source.transport,
    metadata: () => new Headers(),
    reply: (message) =>
      /^(GetSocket|\w+ClientStatus)$/.test(method.name)
        ? sanitize(method.output, message)
        : message,
    error(error) {
      const problem = problemOf(error);
      if (problem === "unreachable") onLoss();
      // The relay's answer names the process, by which the page knows a refusal of the app's own.
      else if (problem !== "refused" || wasRefusedByApp(error)) return error;
      // Passed on as it is, a refusal would make the page ask for its own token again.
      const why = problem === "refused" ? "refuses the credentials given to ui" : "is unavailable";
      const code = problem === "refused" ? Code.FailedPrecondition : Code.Unavailable;
      return new ConnectError(`${source.label} ${why}: ${error.rawMessage}`, code);
    },
  });
}

/** Metadata passes both ways, except for any that holds one of the relay's `secrets`. */
export function forwardApp(
  router: ConnectRouter,
  method: DescMethod,
  transport: Transport,
  secrets: string[],
): void {
  forward(router, method, {
    transport,
    metadata: (from) =>
      new Headers(
        [...from].filter(([name, value]) =>
          !notMetadata.test(name) && !secrets.some((secret) => value.includes(secret))
        ),
      ),
    reply: (message) => message,
    error: (error) => error,
  });
}

function forward(router: ConnectRouter, method: DescMethod, passage: Passage): void {
  const { transport, metadata, reply } = passage;
  const copy = (from: Headers, to: Headers): void =>
    metadata(from).forEach((value, name) => to.set(name, value));
  function rethrow(reason: unknown): never {
    const error = passage.error(ConnectError.from(reason));
    throw Object.assign(new ConnectError(error.rawMessage, error.code, metadata(error.metadata)), {
      details: error.details,
    });
  }

  if (method.methodKind === "unary") {
    const unary = method as DescMethodUnary;
    router.rpc(unary, async (request: Message, context: HandlerContext) => {
      const header = metadata(context.requestHeader);
      const response = await transport.unary(
        unary,
        context.signal,
        context.timeoutMs(),
        header,
        request,
      ).catch(rethrow);
      copy(response.header, context.responseHeader);
      copy(response.trailer, context.responseTrailer);
      return reply(response.message);
    });
    return;
  }
  // A page sends its one request at once, so to it a bidi method is a server stream.
  const streaming = { ...method, methodKind: "server_streaming" } as DescMethodServerStreaming;
  router.rpc(streaming, async function* (request: Message, context: HandlerContext) {
    try {
      const header = metadata(context.requestHeader);
      const response = await transport.stream(
        streaming,
        context.signal,
        context.timeoutMs() ?? 0,
        header,
        only(request),
      );
      copy(response.header, context.responseHeader);
      for await (const message of response.message) yield reply(message);
      copy(response.trailer, context.responseTrailer);
    } catch (reason) {
      rethrow(reason);
    }
  });
}
