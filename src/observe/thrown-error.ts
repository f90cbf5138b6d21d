/** Decides whether a thrown value is a fault, and records it if so. */
import { Code, ConnectError } from "@connectrpc/connect";
import { faultCodes, statusNames } from "../notation/status-names.ts";
import { wellFormed } from "../protocol/status.ts";
import type { Call, CallRecord } from "../registry/calls.ts";
import { clip } from "../registry/clip.ts";
import { errorText } from "../registry/error-text.ts";
import { processState } from "../registry/process-state.ts";
import { recordThrown, type Thrower, type ThrownError } from "../registry/thrown.ts";
import { framesOf } from "./stack-frames.ts";

const maxChain = 5;
/** A chain is followed this far for its root cause. It may be a cycle. */
const maxDepth = 32;

/** The errors that outgoing calls failed with, to know them when a handler passes one on. */
export const outgoingFailures: () => WeakMap<object, CallRecord> = processState(
  "outgoingFailures",
  () => new WeakMap(),
);

/** A call records one error: the first, which is the one nearest to the fault. */
export function noteThrown(call: Call, signal: AbortSignal, error: unknown, by: Thrower): void {
  try {
    const isStatus = error instanceof ConnectError;
    if (isStatus) mendMessage(error);
    if (call.thrownId !== "") return;
    // A ConnectError such as NOT_FOUND is the handler's answer.
    if (isStatus && !faultCodes.includes(error.code)) return;
    const errors = causesOf(error);
    if (signal.aborted && errors.some((each) => isAbort(each, signal))) return;
    const chain = errors.map(describe);
    const place = chain.map(({ stack }) => stack.find(({ isApp }) => isApp)).findLast(Boolean);
    const failedDependency = errors.map((each) => outgoingFailures().get(each as object))
      .find(Boolean);
    // Connect itself refuses a bad request so, and the status then says all that there is to say.
    if (isStatus && !place && !failedDependency && chain.length === 1) return;
    recordThrown(call, { chain, place, thrower: by, failedDependency });
  } catch {
    // A fault in bookkeeping never fails a call. Any property of a thrown value may be a getter.
  }
}

/** Connect cannot write a gRPC status whose message has half a surrogate pair, and would send none. */
function mendMessage(error: ConnectError): void {
  const rawMessage = wellFormed(error.rawMessage);
  if (rawMessage !== error.rawMessage) Object.assign(error, { rawMessage });
}

/** Whether the error only says that the caller has left, or that its deadline has passed. */
function isAbort(error: unknown, signal: AbortSignal): boolean {
  if (error === signal.reason || (error as Error | undefined)?.name === "AbortError") return true;
  return error instanceof ConnectError &&
    [Code.Canceled, Code.DeadlineExceeded, Code.Aborted].includes(error.code);
}

/** The error and its causes. A chain that is too long loses its middle, and keeps its root. */
function causesOf(error: unknown): unknown[] {
  const chain = [error];
  while (chain.length < maxDepth) {
    const { cause, errors } = (chain.at(-1) ?? {}) as Partial<AggregateError>;
    const next = cause ?? (Array.isArray(errors) && isError(errors[0]) ? errors[0] : undefined);
    if (next === undefined || chain.includes(next)) break;
    chain.push(next);
  }
  return chain.length > maxChain ? [...chain.slice(0, maxChain - 1), chain.at(-1)] : chain;
}

/** `instanceof` would miss the errors of another realm, such as those of Node's own under Jest. */
function isError(value: unknown): value is Error {
  return typeof (value as Error | undefined)?.message === "string";
}

function describe(value: unknown): ThrownError {
  if (!isError(value)) {
    // An object that is no error may well be a payload, so only its class is kept.
    const isObject = typeof value === "object" && value !== null || typeof value === "function";
    const type = isObject ? classOf(value) : value === null ? "null" : typeof value;
    return { type, message: isObject ? "" : errorText(String(value)), code: "", stack: [] };
  }
  const { message, stack, code } = value as Error & { code?: unknown };
  const isStatus = value instanceof ConnectError;
  return {
    type: isStatus ? "ConnectError" : classOf(value),
    message: errorText(isStatus ? value.rawMessage : message),
    code: isStatus ? statusNames[value.code] ?? "" : typeof code === "string" ? clip(code, 64) : "",
    stack: typeof stack === "string" ? framesOf(stack, message) : [],
  };
}

/** A subclass that sets no `name` inherits "Error", and a minifier renames the class itself. */
function classOf({ name, constructor }: { name?: unknown; constructor?: unknown }): string {
  const className = (constructor as { name?: unknown } | undefined)?.name;
  const isOwn = typeof name === "string" && name !== "Error" && className !== "Object";
  const type = isOwn ? name : typeof className === "string" && className || "Object";
  return type === className && type.length <= 64 ? type : clip(type, 64);
}
