/** HTTP/2's error codes, and the gRPC status that each stands for. */
import { Code, ConnectError } from "@connectrpc/connect";

/** RFC 9113, section 7. */
// deno-fmt-ignore
const names = [
  "NO_ERROR", "PROTOCOL_ERROR", "INTERNAL_ERROR", "FLOW_CONTROL_ERROR", "SETTINGS_TIMEOUT",
  "STREAM_CLOSED", "FRAME_SIZE_ERROR", "REFUSED_STREAM", "CANCEL", "COMPRESSION_ERROR",
  "CONNECT_ERROR", "ENHANCE_YOUR_CALM", "INADEQUATE_SECURITY", "HTTP_1_1_REQUIRED",
];

/** From gRPC's PROTOCOL-HTTP2.md, and for the last one from Connect. The others are `internal`. */
const statuses: Record<string, Code> = {
  REFUSED_STREAM: Code.Unavailable,
  CANCEL: Code.Canceled,
  ENHANCE_YOUR_CALM: Code.ResourceExhausted,
  INADEQUATE_SECURITY: Code.PermissionDenied,
  HTTP_1_1_REQUIRED: Code.PermissionDenied,
};

export function http2CodeName(code: number): string {
  return names[code] ?? "an unknown code";
}

export function statusOfReset(code: number): Code {
  return statuses[names[code]] ?? Code.Internal;
}

/** The error of a stream that its peer reset, in the words that connect-node uses. */
export function resetError(code: number): ConnectError {
  const text = `http/2 stream closed with error code ${http2CodeName(code)} (0x${
    code.toString(16)
  })`;
  return new ConnectError(text, statusOfReset(code));
}
