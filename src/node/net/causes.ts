/** Puts what went wrong on a connection into words for a trace. */
import { ConnectError } from "@connectrpc/connect";
import type { Buffer } from "node:buffer";
import { http2CodeName } from "./reset-codes.ts";

const plainWords: Record<string, string> = {
  ECONNREFUSED: "connection refused",
  ECONNRESET: "connection reset",
  ENOTFOUND: "name not found",
  EAI_AGAIN: "name lookup failed",
  ETIMEDOUT: "connection timed out",
  EHOSTUNREACH: "host unreachable",
  ENETUNREACH: "network unreachable",
};

export function describeError(error: unknown): string {
  if (error instanceof ConnectError) {
    return error.cause instanceof Error ? describeError(error.cause) : error.rawMessage;
  }
  // OpenSSL's `message` is a dump of its error stack, and its `reason` is for people.
  const { code = "", message, reason, errors } = error as Record<string, string> & AggregateError;
  // A host with several addresses fails with one error for each.
  const detail = errors?.map((each) => each.message).join("; ") ?? reason ?? message;
  const words = plainWords[code] ?? (/CERT|UNABLE_TO_VERIFY/.test(code) ? "bad certificate" : "");
  const coded = code && !detail?.includes(code) ? `${code}: ${detail}` : detail;
  return words ? `${words} (${coded})` : coded;
}

export function describeGoaway(code: number, data: Buffer | undefined): string {
  const text = data?.length ? `, ${JSON.stringify(data.toString("latin1", 0, 100))}` : "";
  return `GOAWAY with ${http2CodeName(code)} (${code})${text}`;
}
