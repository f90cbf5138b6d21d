import { Code } from "@connectrpc/connect";
import { Health } from "../../gen/grpc/health/v1/health_pb.ts";
import type { LayeredRouter } from "../observe/layers.ts";
import { bodyOf } from "../protocol/body.ts";

/** Both limits hold for a message once it is inflated, too. */
export const maxAdminRequestBytes = 1024 * 1024;
/** A probe needs no token, and holds nothing but the name of a service. */
export const maxProbeRequestBytes = 4 * 1024;

/**
 * Whether the router's own `readMaxBytes` is below ours, and so must not be replaced by it. A router
 * does not show its options, so a throwaway handler is offered a frame header of exactly our limit.
 */
export async function hasLowerLimit(router: LayeredRouter, ourBytes: number): Promise<boolean> {
  const bare = { grpc: true, interceptors: [], requestGate: undefined, shutdownSignal: undefined };
  const header = new Uint8Array(5);
  new DataView(header.buffer).setUint32(1, ourBytes);
  const { trailer } = await router.build(Health.method.check, () => ({}), bare)({
    httpVersion: "2.0",
    method: "POST",
    url: "http://localhost/",
    header: new Headers({ "content-type": "application/grpc" }),
    body: bodyOf(header),
    signal: new AbortController().signal,
  });
  return trailer?.get("grpc-status") === String(Code.ResourceExhausted);
}
