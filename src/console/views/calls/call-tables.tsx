import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Call } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { formatCount, timeOf } from "../../../inspect/format.ts";
import { methodLabel } from "../../../inspect/insight.ts";
import { withAdminCalls } from "../../data/pulse.ts";
import { relay } from "../../data/relay.ts";
import { instanceOf } from "../../data/seen-calls.ts";
import { useStore } from "../../data/store.ts";
import { paused } from "../../data/waiting.ts";
import { durationColumn, minor, numberColumn, timeColumn } from "../../ui/columns.tsx";
import { type Column, Table } from "../../ui/table.tsx";
import { callColumn, identityColumns, reasonOf, took } from "./call-columns.tsx";

const { method, side, peer, owner, status, ended } = callColumn;

interface CallTableProps {
  calls: Call[];
}

/** `total` can be more than are listed. */
export function InFlightTable({ calls, total }: CallTableProps & { total: number }): VNode {
  const order = calls.length > 1 ? "oldest first" : undefined;
  return (
    <Table
      title="In flight"
      note={total > calls.length ? `the oldest of ${formatCount(total)}` : order}
      rows={calls}
      columns={[
        method,
        durationColumn("Age", took),
        timeColumn<Call>("Deadline", ({ deadline }) => timeOf(deadline)),
        side,
        { title: "Protocol", value: ({ protocol }) => protocol, minor: true },
        peer,
        owner,
        ...identityColumns(calls),
      ]}
      pageSize={15}
      empty="No call is in flight"
    />
  );
}

/** Failures are repeats if they differ in nothing but the numbers in their messages. */
function kindOfFailure(call: Call): string {
  const { side, method, target, code, message, thrownId } = call;
  const wording = message.replace(/[\da-f-]*\d[\da-f-]*/gi, "0");
  return JSON.stringify([instanceOf(call), side, method, target, code, wording, thrownId]);
}

const methodWithTarget: Column<Call> = {
  ...method,
  value: methodLabel,
  cell: (call) => (
    <>
      {method.cell(call)}
      {call.target && <div class="note">outgoing to {call.target}</div>}
    </>
  ),
};

export function FailuresTable({ calls }: CallTableProps): VNode {
  const [folds, setFolds] = useState(true);
  const kinds = [...Map.groupBy(calls, kindOfFailure).values()];
  const repeats = new Map(kinds.map((alike) => [alike[0], alike.length]));
  const hasRepeats = kinds.length < calls.length;
  const isFolded = folds && hasRepeats;
  const times: Column<Call> = {
    ...numberColumn("Times", (call) => repeats.get(call)),
    cell: (call) => <span class="count">×{repeats.get(call)}</span>,
  };
  return (
    <Table
      title="Latest failures"
      note={isFolded ? `the newest of each kind, among the last ${calls.length}` : undefined}
      actions={hasRepeats && (
        <label class="toggle">
          <input type="checkbox" checked={folds} onChange={() => setFolds(!folds)} />
          Fold repeats
        </label>
      )}
      rows={isFolded ? [...repeats.keys()] : calls}
      columns={[
        minor(ended),
        methodWithTarget,
        status,
        ...isFolded ? [times] : [],
        { title: "Message", value: reasonOf, kind: "prose" },
        minor(durationColumn("Took", took)),
        // The repeats of a failure can have many peers.
        ...isFolded ? [] : [peer],
        ...identityColumns(calls),
      ]}
      pageSize={10}
      empty="No call has failed"
    />
  );
}

export function SlowestTable({ calls }: CallTableProps): VNode {
  return (
    <Table
      title="Slowest"
      note="unary calls of the last minute"
      rows={calls}
      columns={[
        method,
        durationColumn("Took", took),
        status,
        minor(ended),
        side,
        peer,
        ...identityColumns(calls),
      ]}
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
