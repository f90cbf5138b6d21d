import type { Attributes } from "@opentelemetry/api";
import type { StackFrame, ThrownError } from "../registry/thrown.ts";

/**
 * The attributes of OpenTelemetry's "exception" event. They come from the registry's copy of the error
 * and its causes, because that copy is bounded and free of quoted credentials.
 */
export function exceptionAttributes(chain: readonly ThrownError[]): Attributes {
  return {
    "exception.type": chain[0].type,
    "exception.message": chain[0].message,
    "exception.stacktrace": chain.map(formatError).join("\nCaused by: "),
  };
}

function formatError({ type, message, stack }: ThrownError): string {
  return [message ? `${type}: ${message}` : type, ...stack.map(formatFrame)].join("\n    at ");
}

/** V8's format, which trace viewers parse. */
function formatFrame(frame: StackFrame): string {
  const place = frame.line > 0 ? `${frame.file}:${frame.line}:${frame.column}` : frame.file;
  return frame.function ? `${frame.function} (${place})` : place;
}
