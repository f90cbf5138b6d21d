/** The status of a call that its backend gave none, by gRPC's PROTOCOL-HTTP2.md. */
import { Code, ConnectError } from "@connectrpc/connect";
import { constants, type IncomingHttpHeaders, type IncomingHttpStatusHeader } from "node:http2";
import { wireOf } from "../protocol/wire.ts";

/** gRPC's http-grpc-status-mapping.md. */
const byHttpStatus: Record<number, Code> = {
  400: Code.Internal,
  401: Code.Unauthenticated,
  403: Code.PermissionDenied,
  404: Code.Unimplemented,
  429: Code.Unavailable,
  502: Code.Unavailable,
  503: Code.Unavailable,
  504: Code.Unavailable,
};

const byResetCode: Record<number, Code> = {
  [constants.NGHTTP2_REFUSED_STREAM]: Code.Unavailable,
  [constants.NGHTTP2_CANCEL]: Code.Canceled,
  [constants.NGHTTP2_ENHANCE_YOUR_CALM]: Code.ResourceExhausted,
  [constants.NGHTTP2_INADEQUATE_SECURITY]: Code.PermissionDenied,
};

/** The error for a response that is not gRPC, or undefined for one that is. */
export function notGrpc(
  headers: IncomingHttpHeaders & IncomingHttpStatusHeader,
): ConnectError | undefined {
  const { ":status": status = 0, "content-type": type } = headers;
  if (status === 200 && wireOf(type) === "grpc") return undefined;
  return new ConnectError(
    `the backend answered HTTP ${status} with ${
      type?.slice(0, 100) ?? "no content type"
    }, not gRPC`,
    byHttpStatus[status] ?? Code.Unknown,
  );
}

/** For a stream that ended early on a connection that stands. */
export function missingStatus(resetCode: number | undefined): ConnectError {
  if (!resetCode) return new ConnectError("the backend sent no grpc-status", Code.Internal);
  return new ConnectError(
    `the backend reset the call with HTTP/2 error code ${resetCode}`,
    byResetCode[resetCode] ?? Code.Internal,
  );
}

export function unavailable(cause: string): ConnectError {
  return new ConnectError(`the backend is unavailable: ${cause}`, Code.Unavailable);
}
