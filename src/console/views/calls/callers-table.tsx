import type { VNode } from "preact";
import type { Caller } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { failuresColumn, minor, numberColumn, statusColumn } from "../../ui/columns.tsx";
import { type Column, Table } from "../../ui/table.tsx";

const columns: Column<Caller>[] = [
  { title: "Address", value: ({ address }) => address },
  numberColumn("Calls", ({ recentCalls }) => recentCalls),
  failuresColumn("Failed", ({ recentFailures }) => recentFailures),
  minor(statusColumn("Last failure", ({ lastFailureCode }) => lastFailureCode)),
  { title: "User agent", value: ({ userAgent }) => userAgent, kind: "prose" },
];
const certificate: Column<Caller> = { title: "Certificate", value: ({ identity }) => identity };

export function CallersTable({ callers }: { callers: Caller[] }): VNode {
  return (
    <Table
      title="Callers"
      note="in the last minute; behind a proxy, the address is the proxy’s"
      rows={callers}
      columns={callers.some(({ identity }) => identity) ? [certificate, ...columns] : columns}
      pageSize={10}
      empty=""
    />
  );
}
