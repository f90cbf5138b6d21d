import type { ContextValues } from "@connectrpc/connect";
import { type CallerConnection, connectionKey } from "../../observe/connection.ts";
import { addressText, withoutMapping } from "../../registry/address.ts";
import type { NodeSocket } from "../net/node-socket.ts";
import { identityOf, type PeerIdentity } from "./identity.ts";

/** The other end of a call's connection. Behind a proxy, that is the proxy. */
export interface Peer {
  /** Such as `"127.0.0.1:53412"` or `"[::1]:53412"`. A caller on a Unix socket is `"unix:"`. */
  readonly address: string;
  /** Unset on a Unix socket. An IPv4-mapped address is given as IPv4. */
  readonly ip?: string;
  /** Unset on a Unix socket. */
  readonly port?: number;
  /** Set only if the caller sent a certificate, and the server verified it against its `ca`. */
  readonly identity?: PeerIdentity;
}

/** Decoding a certificate costs as much as a call, so it is done once a connection. */
const known = /* @__PURE__ */ new WeakMap<CallerConnection, Peer>();

/**
 * The caller of a call, for a handler or an access check. An interceptor passes
 * `{ values: request.contextValues }`. It is known under `serve` and `observeServer`, and under
 * `connectFetchAdapter` on Deno and Bun. Elsewhere it is undefined.
 *
 * @example
 * ```ts
 * import type { AccessCheck } from "connect-admin";
 * import { peer } from "connect-admin/node";
 *
 * const access: AccessCheck = (context) => peer(context)?.identity?.commonName === "operator";
 * ```
 */
export function peer(context: { readonly values: ContextValues }): Peer | undefined {
  if (typeof context?.values?.get !== "function") {
    throw new TypeError("peer takes the context of a handler or of an access check");
  }
  const connection = context.values.get(connectionKey);
  const address = connection?.peer;
  if (address === undefined) return undefined;
  if (!known.has(connection!)) {
    const identity = identityOf((connection as Partial<NodeSocket>).raw);
    known.set(connection!, {
      address: addressText(address),
      ..."ip" in address && { ip: withoutMapping(address.ip), port: address.port },
      ...identity && { identity },
    });
  }
  return known.get(connection!);
}
