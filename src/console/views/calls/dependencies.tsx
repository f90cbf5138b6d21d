import type { VNode } from "preact";
import * as pb from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { howToLinkCalls } from "../../../inspect/diagnosis/blind-spots.ts";
import { formatShare, millis } from "../../../inspect/format.ts";
import { Badge } from "../../ui/badge.tsx";
import { durationColumn, failuresColumn, minor, numberColumn } from "../../ui/columns.tsx";
import { callHref, MethodLink } from "../../ui/links.tsx";
import { type Column, Table } from "../../ui/table.tsx";

/** A served method, and one of the methods that it calls. */
interface Edge {
  served: pb.Method;
  dependency: pb.Dependency;
}

const timeIn = ({ dependency: { recentTime } }: Edge): number =>
  recentTime ? millis(recentTime) : 0;

/** Outgoing calls that run side by side can take longer in all than the served calls did. */
function shareOfTime(edge: Edge): number | undefined {
  const whole = edge.served.stats?.recentTime;
  return whole && millis(whole) > 0 ? Math.min(timeIn(edge) / millis(whole), 1) : undefined;
}

const callee: Column<Edge> = {
  title: "Method",
  value: ({ dependency }) => `${dependency.method} ${dependency.target}`,
  cell: ({ dependency: { method, target } }) => (
    <>
      <MethodLink method={{ side: pb.Side.CLIENT, name: method, target }} />
      <div class="note">{target}</div>
    </>
  ),
};
const caller: Column<Edge> = {
  title: "Method",
  value: ({ served }) => served.name,
  cell: ({ served }) => <MethodLink method={served} />,
};
const figures: Column<Edge>[] = [
  numberColumn("Calls", ({ dependency }) => dependency.recentCalls),
  failuresColumn("Failed", ({ dependency }) => dependency.recentFailures),
  minor(failuresColumn("Failed with it", ({ dependency }) => dependency.recentSharedFailures)),
  minor(numberColumn("In flight", ({ dependency }) => dependency.inFlight)),
  minor(durationColumn("Mean", (edge) => {
    const calls = Number(edge.dependency.recentCalls);
    return calls > 0 ? timeIn(edge) / calls : undefined;
  })),
  {
    ...numberColumn("Share of time", shareOfTime),
    cell: (edge) => (
      <span class="gauge">
        <span class="bar minor">
          <i class="violet" style={{ width: `${100 * shareOfTime(edge)!}%` }} />
        </span>
        <span>{formatShare(shareOfTime(edge)!, 1)}</span>
      </span>
    ),
  },
  {
    title: "Last failure",
    value: ({ dependency: { lastFailure: call } }) => call && `${call.code} ${call.message}`,
    cell: ({ dependency: { lastFailure: call } }) => (
      <a class="plain" href={callHref(call!)}>
        <Badge status={call!.code} /> {call!.message}
      </a>
    ),
    kind: "prose",
  },
];

/** What a served method calls, or which served methods make an outgoing call. */
export function Dependencies(
  { method, insight }: { method: pb.Method; insight: pb.Insight },
): VNode | null {
  const isServed = method.side === pb.Side.SERVER;
  const edges = (isServed ? [method] : insight.methods)
    .flatMap((served) => served.dependencies.map((dependency) => ({ served, dependency })))
    .filter(({ dependency }) =>
      isServed || dependency.method === method.name && dependency.target === method.target
    )
    .sort((a, b) => timeIn(b) - timeIn(a));
  const isUnlinked = isServed && insight.coverage?.linkedCalls === false;
  if (edges.length === 0 && !isUnlinked) return null;
  return (
    <Table
      title={isServed ? "Dependencies" : "Called by"}
      note="in the last minute; “failed with it” counts the served calls that then failed"
      rows={edges}
      columns={[isServed ? callee : caller, ...figures]}
      empty={`Outgoing calls are not tied to served calls here: ${howToLinkCalls(insight)}`}
    />
  );
}
