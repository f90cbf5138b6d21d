import type { VNode } from "preact";
import { type Stray, StrayKind } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { timeOf } from "../../../inspect/format.ts";
import { isAdminService } from "../../data/transport.ts";
import { Badge } from "../../ui/badge.tsx";
import { minor, numberColumn, timeColumn } from "../../ui/columns.tsx";
import { type Column, Table } from "../../ui/table.tsx";

const kinds: Partial<Record<StrayKind, string>> = {
  [StrayKind.UNKNOWN_METHOD]: "Unknown method",
  [StrayKind.UNKNOWN_PATH]: "Unknown path",
  [StrayKind.WRONG_CONTENT_TYPE]: "Wrong content type",
  [StrayKind.WRONG_HTTP_METHOD]: "Wrong HTTP method",
  [StrayKind.GRPC_OVER_HTTP1]: "gRPC over HTTP/1.1",
  [StrayKind.TLS_HANDSHAKE]: "Failed TLS handshake",
};

const columns: Column<Stray>[] = [
  {
    title: "Kind",
    value: ({ kind }) => kinds[kind],
    // Crawlers ask for unknown paths all day.
    cell: ({ kind }) => (
      <Badge status={kinds[kind]!} tone={kind === StrayKind.UNKNOWN_PATH ? "neutral" : "warn"} />
    ),
  },
  {
    title: "Request",
    value: ({ detail, path, contentType }) => [detail, path, contentType].join(" ").trim(),
    cell: ({ detail, path, contentType, nearestMethod }) => (
      <>
        {detail} <code>{path}</code> <span class="faint">{contentType}</span>
        {nearestMethod && !path.endsWith(`/${nearestMethod}`) && (
          <div class="note">The nearest method is {nearestMethod}.</div>
        )}
      </>
    ),
    kind: "prose",
  },
  numberColumn("Last minute", ({ recentCount }) => recentCount),
  minor(numberColumn("In all", ({ count }) => count)),
  minor(timeColumn("Last", ({ lastTime }) => timeOf(lastTime))),
  {
    title: "Latest sender",
    value: ({ peer, userAgent }) => `${peer} ${userAgent}`.trim(),
    cell: ({ peer, userAgent }) => (
      <>
        {peer}
        <div class="note clipped" title={userAgent}>{userAgent}</div>
      </>
    ),
    minor: true,
  },
];

export function StraysTable({ strays, note }: { strays: Stray[]; note?: string }): VNode {
  // The console and the CLI find out which admin services there are by calling them.
  const rows = strays.filter(({ kind, path }) =>
    kind !== StrayKind.UNKNOWN_METHOD || !isAdminService(path.split("/").at(-2) ?? "")
  );
  return (
    <Table
      title="Requests that were no call"
      note={note}
      rows={rows}
      columns={columns}
      pageSize={10}
      empty="None has been seen"
    />
  );
}
