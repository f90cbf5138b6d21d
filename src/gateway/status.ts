/** Makes up the status of a call whose backend sent none, as gRPC's PROTOCOL-HTTP2.md says. */
import { Code, ConnectError } from "@connectrpc/connect";
import type { IncomingHttpHeaders } from "node:http";
import type { RequestFailure } from "../node/net/outgoing.ts";
import { statusOfReset } from "../node/net/reset-codes.ts";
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

/** The error for a response that is not gRPC, or undefined for one that is. */
export function notGrpc(status: number, headers: IncomingHttpHeaders): ConnectError | undefined {
  const type = headers["content-type"];
  if (status === 200 && wireOf(type) === "grpc") return undefined;
  const shown = type?.slice(0, 100) ?? "no content type";
  return new ConnectError(
    `the backend answered HTTP ${status} with ${shown}, not gRPC`,
    byHttpStatus[status] ?? Code.Unknown,
  );
}

export function missingStatus(): ConnectError {
  return new ConnectError("the backend sent no grpc-status", Code.Internal);
}

export function statusOfFailure(failure: RequestFailure): ConnectError {
  if (failure.kind === "reset") {
    if (failure.code === 0) return missingStatus();
    const message = `the backend reset the call with HTTP/2 error code ${failure.code}`;
    return new ConnectError(message, statusOfReset(failure.code));
  }
  if (failure.cause instanceof ConnectError) return failure.cause;
  // The message of a system error may hold the backend's address, which is not for callers.
  const { code, goawayCode, message } = failure.cause as Record<string, string | undefined>;
  const cause = goawayCode ? `GOAWAY with HTTP/2 error code ${goawayCode}` : code ?? message;
  return new ConnectError(`the backend is unavailable: ${cause}`, Code.Unavailable);
}
