import type { VNode } from "preact";
import { type Call, Side } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { formatCount, millis, timeOf } from "../../../inspect/format.ts";
import { withAdminCalls } from "../../data/pulse.ts";
import { relay } from "../../data/relay.ts";
import { useStore } from "../../data/store.ts";
import { paused } from "../../data/waiting.ts";
import { durationColumn, minor, statusColumn, timeColumn } from "../../ui/columns.tsx";
import { entityHref, entityLink, MethodLink } from "../../ui/links.tsx";
import { type Column, Table } from "../../ui/table.tsx";

interface Calls {
  calls: Call[];
}

const took = ({ duration }: Call): number | undefined => duration && millis(duration);

export function endOf(call: Call): number | undefined {
  const start = timeOf(call.startTime);
  return start && start + (took(call) ?? 0);
}

const method: Column<Call> = {
  title: "Method",
  value: ({ method }) => method,
  cell: (call) => <MethodLink method={{ ...call, name: call.method }} />,
};
const direction: Column<Call> = {
  title: "Side",
  value: ({ side }) => side === Side.CLIENT ? "outgoing" : "incoming",
  minor: true,
};
const peer: Column<Call> = {
  title: "Peer",
  value: ({ peer, target }) => peer || target,
  cell: ({ peer, target, socketId }) =>
    socketId ? <a href={entityHref("socket", socketId)}>{peer || target}</a> : peer || target,
  minor: true,
};
const owner: Column<Call> = {
  title: "Via",
  value: ({ serverId, channelId }) =>
    serverId ? `server ${serverId}` : channelId ? `channel ${channelId}` : undefined,
  cell: (call) => entityLink("server", call.serverId) ?? entityLink("channel", call.channelId),
  minor: true,
};
const status = statusColumn<Call>("Status", ({ code }) => code);
const ended = timeColumn("Ended", endOf);

const inFlightColumns: Column<Call>[] = [
  method,
  durationColumn("Age", took),
  timeColumn("Deadline", ({ deadline }) => timeOf(deadline)),
  direction,
  { title: "Protocol", value: ({ protocol }) => protocol, minor: true },
  peer,
  owner,
];

/** `total` can be more than are listed. */
export function InFlightTable({ calls, total }: Calls & { total: number }): VNode {
  return (
    <Table
      title="In flight"
      note={total > calls.length
        ? `the oldest of ${formatCount(total)}`
        : calls.length > 1
        ? "oldest first"
        : undefined}
      rows={calls}
      columns={inFlightColumns}
      pageSize={15}
      empty="No call is in flight"
    />
  );
}

const failureColumns: Column<Call>[] = [
  minor(ended),
  method,
  status,
  { title: "Message", value: ({ message }) => message, kind: "prose" },
  minor(durationColumn("Took", took)),
  peer,
  owner,
];

export function FailuresTable({ calls }: Calls): VNode {
  return (
    <Table
      title="Latest failures"
      rows={calls}
      columns={failureColumns}
      pageSize={10}
      empty="No call has failed"
    />
  );
}

const slowestColumns = [
  method,
  durationColumn("Took", took),
  status,
  minor(ended),
  direction,
  peer,
  owner,
];

export function SlowestTable({ calls }: Calls): VNode {
  return (
    <Table
      title="Slowest"
      note="unary calls of the last minute"
      rows={calls}
      columns={slowestColumns}
      pageSize={10}
      empty="None in the last minute"
    />
  );
}

export function AdminCallsToggle(): VNode | null {
  const on = useStore(withAdminCalls);
  const isPaused = useStore(paused);
  // A dump holds one answer, whatever is asked.
  if (relay.value?.dumpTime) return null;
  return (
    <label class="toggle">
      <input
        type="checkbox"
        checked={on}
        disabled={isPaused}
        onChange={() => withAdminCalls.set(!on)}
      />
      Admin and probe calls
    </label>
  );
}
