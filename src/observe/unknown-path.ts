import { wireOf } from "../protocol/wire.ts";
import { recordStray } from "../registry/strays.ts";
import { type CallerConnection, peerTextOf } from "./connection.ts";

/** As much of a request as tells what its sender wanted. */
export interface UnroutedRequest {
  method: string;
  path: string;
  header(name: string): string | null | undefined;
  connection: CallerConnection | undefined;
}

/** A Connect call may be a plain POST of JSON, and then only the shape of its path shows it. */
export function isRpcRequest({ method, path, header }: UnroutedRequest): boolean {
  if (method !== "POST") return false;
  const type = header("content-type") ?? "";
  return wireOf(type) !== "connect-unary" || Boolean(header("connect-protocol-version")) ||
    /^application\/(json|proto)\b/i.test(type) && /\.[A-Z]\w*\/\w+$/.test(path.slice(-200));
}

/** Records a request for a path that no handler has. */
export function recordUnknownPath(request: UnroutedRequest): void {
  const isRpc = isRpcRequest(request);
  recordStray({
    kind: isRpc ? "unknown-method" : "unknown-path",
    path: request.path,
    contentType: isRpc ? request.header("content-type") ?? undefined : undefined,
    peer: request.connection && peerTextOf(request.connection),
    userAgent: request.header("user-agent") ?? undefined,
  });
}
