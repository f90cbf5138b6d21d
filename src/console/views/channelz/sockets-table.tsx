import type { VNode } from "preact";
import type { Socket, SocketRef } from "../../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { formatAddress, securityOf, timeOf } from "../../../inspect/format.ts";
import { openStreams } from "../../../inspect/socket.ts";
import { failuresColumn, minor, numberColumn, timeColumn } from "../../ui/columns.tsx";
import { entityLink } from "../../ui/links.tsx";
import type { Column } from "../../ui/table.tsx";
import { refNameOf } from "./entity.tsx";
import { type Referred, RefTable } from "./ref-table.tsx";

type SocketRow = Referred<Socket>;

function lastMessage({ entity }: SocketRow): number | undefined {
  const { lastMessageSentTimestamp: sent, lastMessageReceivedTimestamp: received } = entity?.data ??
    {};
  return Math.max(timeOf(sent) ?? 0, timeOf(received) ?? 0) || undefined;
}

const known: Column<SocketRow>[] = [
  { title: "Socket", value: ({ id }) => id, cell: ({ id }) => entityLink("socket", id) },
  {
    title: "Peer",
    value: ({ name, entity }) => name || formatAddress(entity?.remote),
    cell: ({ name, entity }) => formatAddress(entity?.remote) || refNameOf({ name }),
  },
];

const read: Column<SocketRow>[] = [
  minor({ title: "Security", value: ({ entity }) => entity && securityOf(entity) }),
  numberColumn("Streams", ({ entity }) => entity?.data?.streamsStarted),
  minor(numberColumn("Open", ({ entity }) => entity && openStreams(entity))),
  failuresColumn("Failed", ({ entity }) => entity?.data?.streamsFailed),
  minor(numberColumn("Received", ({ entity }) => entity?.data?.messagesReceived)),
  minor(numberColumn("Sent", ({ entity }) => entity?.data?.messagesSent)),
  minor(timeColumn("Last message", lastMessage)),
];

export function SocketsTable(
  props: { title: string; note?: string; refs: SocketRef[]; empty: string },
): VNode {
  return <RefTable kind="socket" {...props} known={known} read={read} />;
}
