/** Reads a call's final status from where each protocol puts it. Nothing here throws. */
import { Code } from "@connectrpc/connect";
import { statusNames } from "../notation/status-names.ts";
import type { Call } from "../registry/calls.ts";
import { readClock } from "../registry/clock.ts";
import { connectCodeName } from "../protocol/error-response.ts";
import type { Wire } from "../protocol/wire.ts";
import { loopHeldSince } from "./process-monitor.ts";

export type Outcome = readonly [code: number, message: string];

export const succeeded: Outcome = [0, ""];

const decoder = /* @__PURE__ */ new TextDecoder();

export function grpcOutcome(trailer: Headers | undefined): Outcome {
  const status = trailer?.get("grpc-status");
  return status === "0" ? succeeded : failure(status, trailer?.get("grpc-message"));
}

/** From gRPC-Web's trailer frame, Connect's end-of-stream frame or Connect's unary error. */
export function outcomeOfEnd(wire: Wire, bytes: Uint8Array): Outcome {
  if (wire === "grpc-web" && spells(bytes, "grpc-status: 0\r\n")) return succeeded;
  const text = decoder.decode(bytes);
  if (wire === "grpc-web") {
    const status = /^grpc-status: *(\d+)/m.exec(text)?.[1];
    return status === "0" ? succeeded : failure(status, /^grpc-message: *(.*)/m.exec(text)?.[1]);
  }
  try {
    const json = JSON.parse(text);
    const error = wire === "connect-stream" ? json.error : json;
    if (error === undefined) return succeeded;
    const code = statusNames.findIndex((_, code) => connectCodeName(code) === error.code);
    return [code > 0 ? code : Code.Unknown, String(error.message ?? "")];
  } catch {
    return [Code.Unknown, "the response has no readable status"];
  }
}

/**
 * For a call that its caller left. A caller whose deadline passes just hangs up, and its timer
 * started a little before ours, so the last tenth of a timeout (at most 50 ms) counts as past it.
 */
export function abandonedOutcome(call: Call): Outcome {
  const { timeoutMs, startClock } = call;
  if (timeoutMs !== undefined) {
    const elapsed = readClock() - startClock;
    if (elapsed >= timeoutMs - Math.min(timeoutMs / 10, 50)) {
      return [Code.DeadlineExceeded, "the caller's deadline passed"];
    }
    // The request lay unread during a stall, and the caller's time ran out meanwhile.
    const heldMs = heldAround(call);
    if (heldMs > elapsed && elapsed + heldMs >= timeoutMs) return passedInStall;
  }
  return [Code.Canceled, "the caller cancelled or went away"];
}

export const passedInStall: Outcome = [
  Code.DeadlineExceeded,
  "the caller's deadline passed while the event loop was blocked",
];

/**
 * Whether a call that ends well does so in time for its caller. A blocked loop reads no reset and
 * fires no timer, so its handler can succeed long after the caller has failed. A request that lay
 * unread in a stall is older than it seems by an unknown time, so its case is doubtful.
 */
export function timelinessOf(call: Call): "in-time" | "late" | "doubtful" {
  const heldMs = call.timeoutMs === undefined ? 0 : heldAround(call);
  if (heldMs === 0) return "in-time";
  const elapsed = readClock() - call.startClock;
  if (elapsed > call.timeoutMs!) return "late";
  return elapsed + heldMs > call.timeoutMs! ? "doubtful" : "in-time";
}

/** The requests that queued up during a stall are read within this time of its end. */
const backlogMs = 100;

function heldAround(call: Call): number {
  return loopHeldSince(call.startClock - backlogMs);
}

/** Much cheaper than decoding, for the trailers that nearly every call ends with. */
function spells(bytes: Uint8Array, ascii: string): boolean {
  for (let at = 0; at < ascii.length; at++) if (bytes[at] !== ascii.charCodeAt(at)) return false;
  return bytes.length === ascii.length;
}

function failure(status: string | null | undefined, message: string | null | undefined): Outcome {
  if (!status) return [Code.Internal, "the response ended without a status"];
  try {
    return [Number(status), decodeURIComponent(message ?? "")];
  } catch {
    return [Number(status), message!];
  }
}
