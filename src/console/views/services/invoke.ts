/** Makes a call from what the user typed. */
import {
  create,
  type DescMethod,
  type DescMethodStreaming,
  type DescMethodUnary,
  fromJsonString,
  type JsonValue,
  type Message,
  type Registry,
} from "@bufbuild/protobuf";
import { AnySchema } from "@bufbuild/protobuf/wkt";
import { ConnectError } from "@connectrpc/connect";
import { only } from "../../../inspect/only.ts";
import { statusNames } from "../../../notation/status-names.ts";
import { userTransport } from "../../data/scope.ts";
import { parseMetadata } from "./metadata.ts";
import { createPrinter } from "./printer.ts";

/** How many of a stream's messages are kept. */
const maxMessages = 100;

export interface Prepared {
  message: Message;
  header: Headers;
  timeoutMs?: number;
}

export interface SentCallState {
  /** The newest ones. `received` counts them all. */
  messages: JsonValue[];
  received: number;
  metadata: [string, string][];
  /** Unset while the call runs. */
  end?: { status: string; message: string; details: JsonValue[]; tookMs: number };
}

/** Throws, with the cause, for anything that cannot be sent as it was typed. */
export function prepare(
  typed: { json: string; metadata: string; seconds: string },
  method: DescMethod,
  registry: Registry,
): Prepared {
  const header = new Headers(parseMetadata(typed.metadata));
  const allowed = new Request("/", { headers: header }).headers;
  const dropped = [...header.keys()].find((name) => !allowed.has(name));
  if (dropped) {
    throw new Error(`a browser does not let a page send the metadata "${dropped}"`);
  }
  const seconds = typed.seconds.trim() === "" ? undefined : Number(typed.seconds);
  if (seconds !== undefined && !(seconds > 0 && seconds <= 86_400)) {
    throw new Error("the timeout must be empty, or a number of seconds up to 86400");
  }
  const message = fromJsonString(method.input, typed.json.trim() || "{}", { registry });
  return { message, header, timeoutMs: seconds && Math.ceil(seconds * 1000) };
}

/** Gives the outcome so far, after each message and at the end. */
export async function* invoke(
  method: DescMethod,
  { message, header, timeoutMs }: Prepared,
  registry: Registry,
  signal: AbortSignal,
): AsyncIterable<SentCallState> {
  const started = performance.now();
  const jsonOf = createPrinter(registry);
  let outcome: SentCallState = { messages: [], received: 0, metadata: [] };
  let end = { status: "OK", message: "", details: [] as JsonValue[] };
  try {
    const reply = method.methodKind === "unary"
      ? await userTransport.unary(method as DescMethodUnary, signal, timeoutMs, header, message)
      : await userTransport.stream(
        method as DescMethodStreaming,
        signal,
        timeoutMs,
        header,
        only(message),
      );
    outcome.metadata = [...reply.header];
    for await (const each of reply.stream ? reply.message : only(reply.message)) {
      const messages = [
        ...outcome.messages.slice(1 - maxMessages),
        await jsonOf(method.output, each),
      ];
      outcome = { ...outcome, messages, received: outcome.received + 1 };
      yield outcome;
    }
    outcome.metadata = [...reply.header, ...reply.trailer];
  } catch (reason) {
    const error = ConnectError.from(reason);
    const details = error.details
      .flatMap((each) => ("type" in each ? [each] : []))
      .map((each) =>
        jsonOf(
          AnySchema,
          create(AnySchema, { typeUrl: `type.googleapis.com/${each.type}`, value: each.value }),
        )
      );
    outcome.metadata = [...new Map([...outcome.metadata, ...error.metadata])];
    end = {
      status: statusNames[error.code],
      message: error.rawMessage,
      details: await Promise.all(details),
    };
  }
  yield { ...outcome, end: { ...end, tookMs: performance.now() - started } };
}
