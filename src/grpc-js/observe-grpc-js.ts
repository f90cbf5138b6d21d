import { warnOfUnguardedSessions } from "../runtime/deno-faults.ts";
import { findChannelz, type GrpcJsModule } from "./channelz-module.ts";
import { mirrorOf } from "./mirror.ts";

/**
 * Shows the channels, subchannels, servers and sockets of `@grpc/grpc-js` in this process's channelz,
 * beside Connect's. That includes the ones made before the call, and those of cloud SDKs and
 * telemetry exporters. A second call for the same copy does nothing.
 *
 * @param grpc The copy to observe, where the dependency tree has several. The default is the one
 * that this package resolves.
 *
 * @example
 * ```ts
 * import { snapshot } from "connect-admin";
 * import { observeGrpcJs } from "connect-admin/grpc-js";
 *
 * observeGrpcJs();
 * console.log(snapshot().channels);
 * ```
 */
export function observeGrpcJs(grpc?: GrpcJsModule): void {
  mirrorOf(findChannelz(grpc)).showAll();
  warnOfUnguardedSessions();
}
