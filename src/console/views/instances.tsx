import type { VNode } from "preact";
import type { Stats } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { formatShare, timeOf } from "../../inspect/format.ts";
import { worstHealth } from "../../inspect/health.ts";
import { total } from "../../inspect/insight.ts";
import { isFault } from "../../inspect/status-kinds.ts";
import { countersOf } from "../data/counters.ts";
import { instanceName } from "../data/instance-name.ts";
import { pulse } from "../data/pulse.ts";
import type { Replica } from "../data/replica.ts";
import { isLive } from "../data/roster.ts";
import { useStore } from "../data/store.ts";
import { ongoing, survey } from "../data/survey.ts";
import { Badge } from "../ui/badge.tsx";
import { durationColumn, failuresColumn, minor, numberColumn } from "../ui/columns.tsx";
import { failureText } from "../ui/failure-text.ts";
import { instanceHref } from "../ui/links.tsx";
import { type Column, Table } from "../ui/table.tsx";
import { clockTime } from "../ui/time.tsx";
import { formatRate, recentOf } from "./calls/recent.ts";

/** The served calls of a process that answers. The old figures of one that does not would mislead. */
function statsOf(replica: Replica): Stats | undefined {
  return isLive(replica) ? replica.insight?.value?.serverTotal : undefined;
}

function lastMinuteOf(replica: Replica): ReturnType<typeof recentOf> | undefined {
  const stats = statsOf(replica);
  return stats && recentOf(stats, replica.insight!.value);
}

function uptimeOf(replica: Replica): number | undefined {
  const start = timeOf(replica.identity?.startTime);
  return start && isLive(replica) ? Math.round((replica.time - start) / 1000) * 1000 : undefined;
}

function healthOf(replica: Replica): string | undefined {
  if (replica.trouble) return replica.trouble.state === "refused" ? "REFUSES" : "UNREACHABLE";
  const statuses = survey.value?.inspections.get(replica.id)?.health.value;
  return worstHealth(statuses ?? [])?.status;
}

/** The share of faults, in steps of 5%, so that healthy processes keep their order. */
function faultLevel(replica: Replica): number {
  const counts = statsOf(replica)?.recentByCode;
  const faults = total(counts, isFault);
  return Math.round(20 * faults / (total(counts) || 1));
}

function worstFirst(replicas: Replica[]): Replica[] {
  const isUnwell = (replica: Replica): number =>
    Number((healthOf(replica) ?? "SERVING") !== "SERVING");
  const suspect = ongoing(survey.value?.faults ?? [])[0]?.cause.instanceIds;
  const isSuspect = ({ id }: Replica): number => Number(suspect?.includes(id) ?? false);
  return replicas.toSorted((a, b) =>
    isSuspect(b) - isSuspect(a) || faultLevel(b) - faultLevel(a) || isUnwell(b) - isUnwell(a) ||
    instanceName(a.id).localeCompare(instanceName(b.id), "en", { numeric: true })
  );
}

const figures: Column<Replica>[] = [
  {
    title: "Health",
    value: healthOf,
    cell: (replica) => (
      <>
        <Badge status={healthOf(replica)!} />{" "}
        {replica.trouble && (
          <span class="note" title={failureText(replica.trouble.error)}>
            {replica.time ? `since ${clockTime(replica.time)}` : failureText(replica.trouble.error)}
          </span>
        )}
      </>
    ),
  },
  {
    ...minor(numberColumn("Rate", (replica) => lastMinuteOf(replica)?.rate)),
    cell: (replica) => formatRate(lastMinuteOf(replica)!.rate),
  },
  {
    ...numberColumn("Errors", (replica) => {
      const { failed = 0, ended } = lastMinuteOf(replica) ?? {};
      return ended ? failed / ended : undefined;
    }),
    cell(replica) {
      const { failed, ended } = lastMinuteOf(replica)!;
      return <span class={failed ? "bad" : "faint"}>{formatShare(failed, ended)}</span>;
    },
  },
  minor(durationColumn("p99", (replica) => countersOf(statsOf(replica)).p99)),
  minor(numberColumn("Started", (replica) => statsOf(replica)?.started)),
  minor(failuresColumn("Failed", (replica) => {
    const stats = statsOf(replica);
    return stats && countersOf(stats).failed;
  })),
  minor({ title: "Version", value: ({ identity }) => identity?.version }),
  minor(durationColumn("Uptime", uptimeOf)),
];

/** Every process that the page has met. Each leads to the view at `path`, for that one alone. */
export function InstancesTable({ note, path }: { note: string; path?: string[] }): VNode {
  const { replicas } = useStore(pulse);
  useStore(survey);
  const name: Column<Replica> = {
    title: "Instance",
    value: ({ id }) => instanceName(id),
    cell: ({ id }) => <a class="name" href={instanceHref(id, path)}>{instanceName(id)}</a>,
  };
  return (
    <Table
      title="Instances"
      note={note}
      rows={worstFirst(replicas)}
      columns={[name, ...figures]}
      keyOf={({ id }) => id}
      pageSize={8}
      empty=""
    />
  );
}
