import type { VNode } from "preact";
import type { ThrownGroup } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { timeOf } from "../../../inspect/format.ts";
import { linkColumn, minor, numberColumn, timeColumn } from "../../ui/columns.tsx";
import { errorHref } from "../../ui/links.tsx";
import { Table } from "../../ui/table.tsx";
import { titleOf } from "./thrown-card.tsx";

/** What one method has thrown. Each row leads to its stack. */
export function ThrownTable(
  { groups, method }: { groups: ThrownGroup[]; method: string },
): VNode | null {
  if (groups.length === 0) return null;
  return (
    <Table
      title="Thrown errors"
      rows={groups}
      columns={[
        linkColumn("Error", titleOf, ({ id }) => errorHref(id)),
        minor(numberColumn<ThrownGroup>("Count", ({ byMethod }) => byMethod[method])),
        minor(timeColumn<ThrownGroup>("Last", ({ lastTime }) => timeOf(lastTime))),
        { title: "Root cause", value: ({ chain }) => chain.at(-1)?.message, kind: "prose" },
      ]}
      keyOf={({ id }) => id}
      pageSize={10}
      empty=""
    />
  );
}
