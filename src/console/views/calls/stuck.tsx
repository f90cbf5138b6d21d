import type { VNode } from "preact";
import { type Call, type Method, Stuck } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { formatCount, millis } from "../../../inspect/format.ts";
import { Badge } from "../../ui/badge.tsx";
import { durationColumn } from "../../ui/columns.tsx";
import { Table } from "../../ui/table.tsx";
import { callColumn, identityColumns } from "./call-columns.tsx";

export const waysOfBeingStuck: Partial<Record<Stuck, { label: string; meaning: string }>> = {
  [Stuck.RUNNING_ON]: {
    label: "Runs on",
    meaning: "Its caller has left, but its handler has not returned.",
  },
  [Stuck.READER_STALLED]: {
    label: "Reader stalled",
    meaning: "It has a message to send, which its caller does not read.",
  },
  [Stuck.QUEUED]: {
    label: "Queued",
    meaning: "It waits for a stream: its backend allows no more on the connection.",
  },
};

/** Insight lists a few stuck calls of each method, and the methods count them all. */
export function StuckTable({ calls, methods }: { calls: Call[]; methods: Method[] }): VNode | null {
  if (calls.length === 0) return null;
  const total = methods.reduce(
    (sum, { runningOn, stalledReaders, queued }) => sum + runningOn + stalledReaders + queued,
    0n,
  );
  const wayOf = ({ stuck }: Call) => waysOfBeingStuck[stuck];
  return (
    <Table
      title="Stuck"
      note={total > calls.length ? `the longest stuck of ${formatCount(total)}` : undefined}
      rows={calls}
      columns={[
        callColumn.method,
        {
          title: "How",
          value: (call) => wayOf(call)?.label,
          cell: (call) => <Badge status={wayOf(call)!.label} tone="warn" />,
        },
        durationColumn<Call>("For", ({ stuckFor }) => stuckFor && millis(stuckFor)),
        { title: "Meaning", value: (call) => wayOf(call)?.meaning, kind: "prose" },
        callColumn.peer,
        ...identityColumns(calls),
      ]}
      pageSize={10}
      empty=""
    />
  );
}
