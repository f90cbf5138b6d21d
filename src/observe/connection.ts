import type { ContextKey } from "@connectrpc/connect";
import type { UniversalServerRequest } from "@connectrpc/connect/protocol";
import type { Address, Socket } from "../registry/entities.ts";

/** What an adapter knows of the connection that a request came on. */
export interface Connection {
  readonly peer: Address | undefined;
  readonly socket?: Socket;
}

/** A registered symbol, so that copies of this module agree on it. */
export const connectionKey: ContextKey<Connection | undefined> = {
  id: Symbol.for("connect-admin.v1.connection"),
  defaultValue: undefined,
};

export function connectionOf(request: UniversalServerRequest): Connection | undefined {
  return request.contextValues?.get(connectionKey);
}
