import type { VNode } from "preact";
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { formatCount, formatDuration, formatShare, millis, timeOf } from "../../inspect/format.ts";
import { href } from "../data/address.ts";
import { pulse } from "../data/pulse.ts";
import { rangeMs } from "../data/range.ts";
import { stepTimes } from "../data/recorded-points.ts";
import { relay } from "../data/relay.ts";
import type { Replica } from "../data/replica.ts";
import { roster } from "../data/roster.ts";
import { useStore } from "../data/store.ts";
import { Chart, type ChartLine } from "../ui/chart.tsx";
import { durationColumn, minor, timeColumn } from "../ui/columns.tsx";
import { FindingsAbout } from "../ui/finding-list.tsx";
import { entityLink, MethodLink } from "../ui/links.tsx";
import { Loaded } from "../ui/loaded.tsx";
import { Card, Facts, Heading, Notice } from "../ui/panels.tsx";
import { RangeSwitch } from "../ui/range-switch.tsx";
import { type Column, Table } from "../ui/table.tsx";
import { ago } from "../ui/time.tsx";

export function Process(): VNode {
  const { insight, sole } = useStore(pulse);
  return (
    <>
      <Heading title="Process">
        <RangeSwitch />
      </Heading>
      <FindingsAbout href={href(["process"])} />
      <Loaded reading={insight} service="Insight">
        {({ process, instance, callLimits }) => (
          <>
            {process
              ? <Vitals process={process} replica={sole!} />
              : (
                <Notice icon="absent" title="There are no figures of the process">
                  {instance
                    ? "They start with its first served call, on a runtime that tells them."
                    : "This server’s version of connect-admin is older, and does not record them."}
                </Notice>
              )}
            {instance && <Identity instance={instance} limits={callLimits} />}
          </>
        )}
      </Loaded>
    </>
  );
}

const formatPercent = (share: number): string => formatShare(share, 1);

function formatBytes(bytes: number): string {
  const mebibytes = bytes / 2 ** 20;
  return mebibytes < 1000
    ? `${Number(mebibytes.toPrecision(3))} MiB`
    : `${Number((mebibytes / 1024).toPrecision(3))} GiB`;
}

const stallColumns: Column<pb.Stall>[] = [
  timeColumn("Started", ({ startTime }) => timeOf(startTime)),
  durationColumn("Blocked for", ({ duration }) => duration && millis(duration)),
  minor(durationColumn("CPU time", ({ cpuTime }) => cpuTime && millis(cpuTime))),
  {
    title: "By",
    value: ({ method }) => method || "not known",
    cell: ({ method }) =>
      method
        ? <MethodLink method={{ side: pb.Side.SERVER, name: method, target: "" }} />
        : <span class="faint">not known</span>,
    kind: "prose",
  },
];

function Vitals({ process, replica }: { process: pb.Process; replica: Replica }): VNode {
  const { loopDelay, cpu, heapUsedBytes, heapLimitBytes, residentBytes } = process;
  const { process: history, time } = replica.past;
  const from = replica.time - rangeMs();
  const stepMs = history?.step ? millis(history.step) : 0;
  const ends = history ? stepTimes(history).map((start) => Math.min(start + stepMs, time)) : [];
  const first = ends.filter((end) => end < from).length;
  const times = ends.slice(first).map((end) => end / 1000);
  /** No line for a figure that this runtime does not tell. */
  function line(label: string, colour: ChartLine["colour"], column: number[] = []): ChartLine[] {
    const values = column.slice(first).map((value) => value < 0 ? null : value);
    return values.some((value) => value !== null) ? [{ label, colour, values }] : [];
  }
  return (
    <>
      <div class="charts">
        <Chart
          title="Event-loop delay"
          figure={loopDelay?.max ? formatDuration(millis(loopDelay.max)) : "–"}
          caption="the longest of the last minute"
          times={times}
          lines={line("longest", "warn", history?.maxLoopDelayMs)}
          format={formatDuration}
          atLeast={50}
        />
        <Chart
          title="CPU"
          figure={cpu === undefined ? "–" : formatPercent(cpu)}
          caption="of one core, in the last 10 s"
          times={times}
          lines={[
            ...line("CPU", "info", history?.cpu),
            ...line("loop busy", "teal", history?.loopUse),
            ...line("GC", "violet", history?.gcShare),
          ]}
          format={formatPercent}
          atLeast={0.2}
        />
        <Chart
          title="Heap"
          figure={heapUsedBytes === undefined ? "–" : formatBytes(heapUsedBytes)}
          caption={[
            heapLimitBytes && `of ${formatBytes(heapLimitBytes)}`,
            residentBytes && `${formatBytes(residentBytes)} resident`,
          ].filter(Boolean).join(" · ")}
          times={times}
          lines={line("in use", "violet", history?.heapUsedBytes.map((bytes) => bytes / 2 ** 20))}
          format={(mebibytes) => formatBytes(mebibytes * 2 ** 20)}
          atLeast={10}
        />
      </div>
      <Table
        title="Stalls"
        note="the event loop ran nothing else for 100 ms or more"
        rows={process.stalls.filter(({ startTime }) => (timeOf(startTime) ?? 0) >= from)}
        columns={stallColumns}
        pageSize={10}
        empty="None in this time range"
      />
    </>
  );
}

const aloneNote = "the only one that has answered at this address; a balancer may hide others";

function Identity({ instance, limits }: { instance: pb.Instance; limits: pb.CallLimit[] }): VNode {
  const places = limits.map(({ serverId, running, max, refused }) => (
    <div key={serverId}>
      {entityLink("server", serverId)} runs {formatCount(running)} of at most {formatCount(max)}
      {" "}
      calls, and has refused <span class={refused ? "bad" : ""}>{formatCount(refused)}</span>
    </div>
  ));
  const isAlone = roster.value.length === 1 && !relay.value;
  return (
    <Card title="Instance" note={isAlone ? aloneNote : undefined}>
      <Facts
        items={{
          "App": `${instance.name} ${instance.version}`.trim(),
          "Host": instance.host,
          "Pid": instance.pid || undefined,
          "Runtime": instance.runtime,
          "Started": ago(timeOf(instance.startTime)),
          "Id": <code>{instance.id}</code>,
          "Call limit": places.length > 0 ? places : undefined,
        }}
      />
    </Card>
  );
}
