/** What Insight says of servers and connections, beyond channelz. */
import type { MessageInitShape } from "@bufbuild/protobuf";
import type * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { addressText } from "../../registry/address.ts";
import type { ChannelEntity, SocketEntity } from "../../registry/entities.ts";
import { registry } from "../../registry/registry.ts";
import { toTimestamp } from "../time.ts";

const maxSilent = 100;

export function readSilentConnections(): MessageInitShape<typeof pb.SilentConnectionSchema>[] {
  const silent: { channel: ChannelEntity; socket: SocketEntity }[] = [];
  const visit = (channel: ChannelEntity, entity: ChannelEntity | SocketEntity): void => {
    if ("children" in entity) entity.children.forEach((child) => visit(channel, child));
    else if (entity.silentSince) silent.push({ channel, socket: entity });
  };
  for (const channel of registry().topChannels.all()) visit(channel, channel);
  return silent.slice(0, maxSilent).map(({ channel, socket }) => {
    const { remote } = socket.details();
    return {
      target: channel.target,
      peer: remote && addressText(remote),
      channelId: BigInt(channel.id),
      socketId: BigInt(socket.id),
      since: toTimestamp(socket.silentSince!),
      openStreams: BigInt(socket.streamsStarted - socket.streamsSucceeded - socket.streamsFailed),
    };
  });
}

export function readCallLimits(): MessageInitShape<typeof pb.CallLimitSchema>[] {
  return registry().servers.all().flatMap(({ id, callLimit }) =>
    callLimit === undefined || callLimit.max > Number.MAX_SAFE_INTEGER ? [] : {
      serverId: BigInt(id),
      max: BigInt(callLimit.max),
      running: BigInt(callLimit.running),
      refused: BigInt(callLimit.refused),
      lastRefusalTime: toTimestamp(callLimit.lastRefusedAt),
    }
  );
}
