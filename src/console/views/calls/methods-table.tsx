import type { VNode } from "preact";
import { type Method, Side, Traffic } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { formatShare } from "../../../inspect/format.ts";
import { methodLabel } from "../../../inspect/insight.ts";
import { countersOf, methodIdKey } from "../../data/counters.ts";
import { durationColumn, failuresColumn, minor, numberColumn } from "../../ui/columns.tsx";
import { MethodLink } from "../../ui/links.tsx";
import { Sparkline } from "../../ui/sparkline.tsx";
import { type Column, Table } from "../../ui/table.tsx";
import { formatRate, pointsOf, recentOf } from "./recent.ts";

const sparklineMs = 5 * 60_000;

const columns: Column<Method>[] = [
  {
    title: "Method",
    value: methodLabel,
    cell: (method) => (
      <>
        <MethodLink method={method} />
        <div class="note">{method.target}</div>
      </>
    ),
  },
  {
    ...numberColumn("Rate", ({ stats }) => recentOf(stats).rate),
    cell: (method) => (
      <span class="gauge">
        <Sparkline
          points={pointsOf(methodIdKey(method), method.traffic === Traffic.APP, sparklineMs)}
        />
        <span>{formatRate(recentOf(method.stats).rate)}</span>
      </span>
    ),
  },
  {
    ...numberColumn("Errors", ({ stats }) => {
      const { failed, ended } = recentOf(stats);
      return ended ? failed / ended : undefined;
    }),
    cell({ stats }) {
      const { failed, ended } = recentOf(stats);
      return <span class={failed ? "bad" : "faint"}>{formatShare(failed, ended)}</span>;
    },
  },
  minor(durationColumn("p50", ({ stats }) => countersOf(stats).p50)),
  durationColumn("p99", ({ stats }) => countersOf(stats).p99),
  minor(numberColumn("In flight", ({ stats }) => stats?.inFlight)),
  minor(numberColumn("Started", ({ stats }) => stats?.started)),
  minor(failuresColumn("Failed", ({ stats }) => countersOf(stats).failed)),
];

export function MethodsTable({ side, methods }: { side: Side; methods: Method[] }): VNode {
  const outgoing = side === Side.CLIENT;
  return (
    <Table
      title="Methods"
      note="rate, errors and latency of the last minute"
      rows={methods}
      columns={columns}
      keyOf={methodIdKey}
      pageSize={15}
      empty={outgoing ? "No observed client has made a call yet" : "No method has been called yet"}
    />
  );
}
