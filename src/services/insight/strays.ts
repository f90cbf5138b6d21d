/** Requests that were no call, as Insight's messages. */
import type { MessageInitShape } from "@bufbuild/protobuf";
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { registry } from "../../registry/registry.ts";
import { type StrayGroup, type StrayKind, strayLog } from "../../registry/strays.ts";
import { toTimestamp } from "../time.ts";
import { createMethodFinder } from "./nearest-method.ts";

const kinds: Record<StrayKind, pb.StrayKind> = {
  "unknown-method": pb.StrayKind.UNKNOWN_METHOD,
  "unknown-path": pb.StrayKind.UNKNOWN_PATH,
  "wrong-content-type": pb.StrayKind.WRONG_CONTENT_TYPE,
  "wrong-http-method": pb.StrayKind.WRONG_HTTP_METHOD,
  "grpc-over-http1": pb.StrayKind.GRPC_OVER_HTTP1,
  "tls-handshake": pb.StrayKind.TLS_HANDSHAKE,
};

/** The search for a group's nearest method is made once, and not at each read. */
const nearestMethods = /* @__PURE__ */ new WeakMap<StrayGroup, string>();

export function readStrays(tick: number): MessageInitShape<typeof pb.StraySchema>[] {
  let find: ((path: string) => string) | undefined;
  function nearestMethod(group: StrayGroup): string {
    if (group.path !== "" && !nearestMethods.has(group)) {
      find ??= createMethodFinder(
        registry().servers.all().flatMap(({ routing }) => routing?.listMethods() ?? []),
      );
      nearestMethods.set(group, find(group.path));
    }
    return nearestMethods.get(group) ?? "";
  }
  return [...strayLog().groups.values()].flatMap((table) => table.values())
    .map((group) => ({ group, recent: group.recent.sum(tick, 0) }))
    .sort((a, b) => b.recent - a.recent || b.group.lastAt - a.group.lastAt)
    .map(({ group, recent }) => ({
      kind: kinds[group.kind],
      path: group.path,
      contentType: group.contentType,
      detail: group.detail,
      count: BigInt(group.count),
      recentCount: BigInt(recent),
      firstTime: toTimestamp(group.firstAt),
      lastTime: toTimestamp(group.lastAt),
      peer: group.peer,
      userAgent: group.userAgent,
      nearestMethod: nearestMethod(group),
    }));
}
