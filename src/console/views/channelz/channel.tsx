import type { VNode } from "preact";
import type * as pb from "../../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { stateOf, targetOf } from "../../../inspect/format.ts";
import { href, type Route } from "../../data/address.ts";
import { Badge } from "../../ui/badge.tsx";
import { statusColumn } from "../../ui/columns.tsx";
import { entityLink } from "../../ui/links.tsx";
import type { Column } from "../../ui/table.tsx";
import { callColumns, CallFigures, EntityPage } from "./entity.tsx";
import { type Referred, RefTable } from "./ref-table.tsx";
import { SocketsTable } from "./sockets-table.tsx";
import { missingTraceAdvice, StateStrip, TraceCard } from "./trace.tsx";

type ChannelKind = "channel" | "subchannel";
type ChannelRow = Referred<pb.Channel | pb.Subchannel>;

/** The page of a channel or of a subchannel. */
export function ChannelPage({ path }: Route): VNode {
  return (
    <EntityPage
      kind={path[0] === "channels" ? "channel" : "subchannel"}
      id={path[1]}
      trail={{ title: "Channels", href: href(["channels"]) }}
      subtitle={(connection) => (
        <>
          <span class="subtitle">{targetOf(connection)}</span>
          <Badge status={stateOf(connection)} />
        </>
      )}
    >
      {(connection) => (
        <>
          <CallFigures data={connection.data} />
          {children("channel", "Nested channels", connection.channelRef)}
          {children("subchannel", "Subchannels", connection.subchannelRef)}
          {connection.socketRef.length > 0 && (
            <SocketsTable title="Sockets" refs={connection.socketRef} empty="" />
          )}
          <TraceCard trace={connection.data?.trace} advice={missingTraceAdvice}>
            <StateStrip connection={connection} />
          </TraceCard>
        </>
      )}
    </EntityPage>
  );
}

function knownOf(kind: ChannelKind): Column<ChannelRow>[] {
  return [
    { title: "Id", value: ({ id }) => id, cell: ({ id }) => entityLink(kind, id) },
    { title: "Target", value: ({ name, entity }) => (entity ? targetOf(entity) : name) },
  ];
}

const known = { channel: knownOf("channel"), subchannel: knownOf("subchannel") };
const read: Column<ChannelRow>[] = [
  statusColumn("State", ({ entity }) => entity && stateOf(entity)),
  ...callColumns<ChannelRow>(({ entity }) => entity?.data),
];

function children(
  kind: ChannelKind,
  title: string,
  refs: pb.ChannelRef[] | pb.SubchannelRef[],
): VNode | false {
  return (
    refs.length > 0 && (
      <RefTable kind={kind} title={title} refs={refs} known={known[kind]} read={read} empty="" />
    )
  );
}
