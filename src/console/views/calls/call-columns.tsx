/** What the tables of single calls have in common. */
import { type Call, Side } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { millis } from "../../../inspect/format.ts";
import { endOf } from "../../../inspect/insight.ts";
import { methodOf } from "../../data/counters.ts";
import { instanceName } from "../../data/instance-name.ts";
import { pulse } from "../../data/pulse.ts";
import { instanceOf } from "../../data/seen-calls.ts";
import { statusColumn, timeColumn } from "../../ui/columns.tsx";
import { callHref, entityHref, entityLink, MethodLink, TraceLink } from "../../ui/links.tsx";
import type { Column } from "../../ui/table.tsx";
import { typeOf } from "../errors/thrown-card.tsx";

export function took({ duration }: Call): number | undefined {
  return duration && millis(duration);
}

/** A call's status message. "internal error" says nothing, so the kind of what was thrown follows. */
export function reasonOf({ message, thrownId }: Call): string {
  const group = pulse.value.insight?.value?.thrown.find(({ id }) => id === thrownId);
  const type = group && typeOf(group);
  return type && type !== "ConnectError" ? `${message} (threw ${type})` : message;
}

export const callColumn = {
  method: {
    title: "Method",
    value: ({ method }) => method,
    cell: (call) => <MethodLink method={methodOf(call)} />,
  },
  side: {
    title: "Side",
    value: ({ side }) => side === Side.CLIENT ? "outgoing" : "incoming",
    minor: true,
  },
  peer: {
    title: "Peer",
    value: ({ peer, target }) => peer || target,
    cell: (call) =>
      call.socketId
        ? (
          <a href={entityHref("socket", call.socketId, instanceOf(call))}>
            {call.peer || call.target}
          </a>
        )
        : call.peer || call.target,
    minor: true,
  },
  owner: {
    title: "Via",
    value: ({ serverId, channelId }) =>
      serverId ? `server ${serverId}` : channelId ? `channel ${channelId}` : undefined,
    cell: (call) =>
      entityLink("server", call.serverId, instanceOf(call)) ??
        entityLink("channel", call.channelId, instanceOf(call)),
    minor: true,
  },
  status: statusColumn("Status", ({ code }) => code),
  ended: timeColumn("Ended", endOf),
} satisfies Record<string, Column<Call>>;

const instance: Column<Call> = {
  title: "Instance",
  value: (call) => instanceName(instanceOf(call)),
  minor: true,
};
const trace: Column<Call> = {
  title: "Trace",
  value: ({ traceId }) => traceId,
  cell: ({ traceId }) => <TraceLink id={traceId} label={traceId.slice(0, 8)} />,
  minor: true,
};
const page: Column<Call> = {
  title: "Call",
  value: ({ id }) => id || undefined,
  cell: (call) => <a href={callHref(call)}>#{String(call.id)}</a>,
  kind: "number",
};

/** The process, trace and page of each call, as far as any of these calls has them. */
export function identityColumns(calls: Call[]): Column<Call>[] {
  return [
    ...pulse.value.sole ? [] : [instance],
    ...calls.some(({ traceId }) => traceId) ? [trace] : [],
    ...calls.some(({ id }) => id) ? [page] : [],
  ];
}
