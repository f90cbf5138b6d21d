/** What handlers threw, as Insight's messages. */
import type { MessageInitShape } from "@bufbuild/protobuf";
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { type Thrower, type ThrownGroup, thrownGroups } from "../../registry/thrown.ts";
import { toTimestamp } from "../time.ts";
import { type ReadContext, toCall } from "./calls.ts";
import { toCounts } from "./stats.ts";

const throwers: Record<Thrower, pb.Thrower> = {
  handler: pb.Thrower.HANDLER,
  stream: pb.Thrower.STREAM,
  interceptor: pb.Thrower.INTERCEPTOR,
};

/** Latest first. */
export function listThrown(): ThrownGroup[] {
  return [...thrownGroups().values()].sort((a, b) => b.lastAt - a.lastAt);
}

export function toThrownGroup(
  group: ThrownGroup,
  read: ReadContext,
): MessageInitShape<typeof pb.ThrownGroupSchema> {
  const { chain, place, thrower, failedDependency } = group.latest;
  return {
    id: group.id,
    chain: chain.map((error) => ({ ...error, stack: [...error.stack] })),
    place,
    thrower: throwers[thrower],
    count: BigInt(group.count),
    recentCount: BigInt(group.recent.sum(read.tick, 0)),
    firstTime: toTimestamp(group.firstAt),
    lastTime: toTimestamp(group.lastAt),
    byMethod: toCounts(group.byMethod),
    lastCall: group.lastCall && toCall(group.lastCall, read),
    failedDependency: failedDependency && toCall(failedDependency, read),
  };
}
