import type { VNode } from "preact";
import type { Stats } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { formatCount, formatDuration, formatShare } from "../../../inspect/format.ts";
import { countersOf } from "../../data/counters.ts";
import type { Point } from "../../data/history.ts";
import { pulse } from "../../data/pulse.ts";
import { Chart, type ChartLine } from "../../ui/chart.tsx";
import { formatRate, recentOf } from "./recent.ts";

/** Rate, errors and latency. Without `stats` the points are channelz's, which has no latencies. */
export function Charts({ points, stats }: { points: Point[]; stats?: Stats }): VNode {
  const times = points.map(({ seconds }) => seconds);
  const line = (label: string, colour: ChartLine["colour"], field: keyof Point): ChartLine => ({
    label,
    colour,
    values: points.map((point) => point[field] ?? null),
  });
  const newest = points.findLast(({ ended }) => ended !== undefined);
  const { ended = 0, failed = 0, rate } = stats ? recentOf(stats) : (newest ?? {});
  const { inFlight = 0, p99 } = stats ? countersOf(stats) : (newest ?? {});
  // The points of a server's history have no counts, and those of several no true percentiles.
  const isRecorded = newest === undefined;
  const highest = pulse.value.sole ? "" : "highest ";
  const span = stats ? "in the last minute" : "since the start";
  return (
    <div class="charts">
      <Chart
        title="Rate"
        figure={rate === undefined ? "–" : formatRate(rate)}
        caption={stats
          ? `last minute · ${formatCount(inFlight)} in flight`
          : "with the console’s own calls"}
        times={times}
        lines={[line("calls", "info", "rate")]}
        format={formatRate}
        atLeast={1}
      />
      <Chart
        title="Errors"
        figure={ended ? formatShare(failed, ended) : "–"}
        caption={`${formatCount(failed)} of ${formatCount(ended)} ${span}`}
        times={times}
        lines={[line("failures", "bad", "failureRate")]}
        format={formatRate}
        atLeast={1}
      />
      {stats
        ? (
          <Chart
            key="latency"
            title="Latency"
            figure={p99 === undefined ? "–" : formatDuration(p99)}
            caption="p99 of the last minute"
            times={times}
            lines={isRecorded
              ? [line(`${highest}p50`, "teal", "p50"), line(`${highest}p99`, "violet", "p99")]
              : [
                line("p50", "teal", "p50"),
                line("p90", "info", "p90"),
                line("p99", "violet", "p99"),
              ]}
            format={formatDuration}
            atLeast={1}
          />
        )
        : (
          <Chart
            key="in flight"
            title="In flight"
            figure={formatCount(inFlight)}
            caption="started and not yet ended"
            times={times}
            lines={[line("calls", "violet", "inFlight")]}
            format={formatCount}
            atLeast={4}
          />
        )}
    </div>
  );
}
