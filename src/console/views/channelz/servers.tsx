import type { VNode } from "preact";
import type * as pb from "../../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { idOf, listServers, listServerSockets } from "../../../inspect/channelz.ts";
import { formatAddress, formatCount } from "../../../inspect/format.ts";
import { href, type Route } from "../../data/address.ts";
import { usePoll } from "../../data/poll.ts";
import { transport } from "../../data/scope.ts";
import { useStore } from "../../data/store.ts";
import { survey } from "../../data/survey.ts";
import { linkColumn } from "../../ui/columns.tsx";
import { entityHref } from "../../ui/links.tsx";
import { Loaded } from "../../ui/loaded.tsx";
import { Heading } from "../../ui/panels.tsx";
import { type Column, Table } from "../../ui/table.tsx";
import { callColumns, CallFigures, EntityPage, maxListed, refNameOf } from "./entity.tsx";
import { SocketsTable } from "./sockets-table.tsx";
import { TraceCard } from "./trace.tsx";

/** Most processes have one or two servers, so the sockets of so many are shown with the list. */
const maxOpened = 3;

export function Servers(): VNode {
  const servers = usePoll((options) => listServers(transport, { ...options, max: maxListed }));
  return (
    <>
      <Heading title="Servers" />
      <Loaded reading={servers} service="channelz">
        {({ items }) => (
          <>
            <ServersTable servers={items} />
            {items.length <= maxOpened &&
              items.map((server) => (
                <Connections
                  key={idOf(server)}
                  id={idOf(server)}
                  title={`Sockets of ${labelOf(server)}`}
                />
              ))}
          </>
        )}
      </Loaded>
    </>
  );
}

function labelOf(server: pb.Server): string {
  return refNameOf(server.ref) || `server ${idOf(server)}`;
}

/** A listener's name need not be its address, so the socket itself is asked, once it has been read. */
function addressOf(listener: pb.SocketRef): string {
  const socket = survey.value?.sole?.channelz.value?.sockets.get(listener.socketId);
  return formatAddress(socket?.local) || refNameOf(listener) || `socket ${listener.socketId}`;
}

function Listeners({ server }: { server: pb.Server }): VNode {
  useStore(survey);
  return (
    <span class="chips">
      {server.listenSocket.map((ref) => (
        <a key={ref.socketId} href={entityHref("socket", ref.socketId)}>{addressOf(ref)}</a>
      ))}
    </span>
  );
}

const columns: Column<pb.Server>[] = [
  linkColumn("Server", labelOf, (server) => entityHref("server", idOf(server))),
  {
    title: "Listening on",
    value: ({ listenSocket }) => listenSocket.map(addressOf).join(" "),
    cell: (server) => <Listeners server={server} />,
  },
  ...callColumns<pb.Server>(({ data }) => data),
];

export function ServersTable({ servers }: { servers: pb.Server[] }): VNode {
  return (
    <Table
      title="Servers"
      rows={servers}
      columns={columns}
      keyOf={idOf}
      empty="This process has no server"
    />
  );
}

export function ServerPage({ path }: Route): VNode {
  return (
    <EntityPage
      kind="server"
      id={path[1]}
      trail={{ title: "Servers", href: href(["servers"]) }}
      subtitle={(
        server,
      ) => [
        <span key="name" class="subtitle">{refNameOf(server.ref)}</span>,
        <Listeners key="listeners" server={server} />,
      ]}
    >
      {(server) => (
        <>
          <CallFigures data={server.data} />
          <Connections id={idOf(server)} title="Sockets" />
          <TraceCard trace={server.data?.trace} />
        </>
      )}
    </EntityPage>
  );
}

function Connections({ id, title }: { id: bigint; title: string }): VNode {
  const refs = usePoll(
    (options) => listServerSockets(transport, id, { ...options, max: maxListed }),
    { intervalMs: 3000 },
  );
  return (
    <Loaded reading={refs} service="channelz">
      {({ items, end }) => (
        <SocketsTable
          title={title}
          note={end ? undefined : `the first ${formatCount(maxListed)}`}
          refs={items}
          empty="No connection is open, or this server does not report them"
        />
      )}
    </Loaded>
  );
}
