import type { VNode } from "preact";
import type { Call } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { formatCount, formatDuration, timeOf } from "../../../inspect/format.ts";
import { endOf } from "../../../inspect/insight.ts";
import { Badge, toneOf } from "../../ui/badge.tsx";
import { callHref } from "../../ui/links.tsx";
import { Card } from "../../ui/panels.tsx";
import { took } from "./call-columns.tsx";

/** A served call and the outgoing calls that it made, as bars on one time line. */
export function Waterfall({ call, note }: { call: Call; note?: string }): VNode {
  const calls = [call, ...call.children];
  const start = timeOf(call.startTime) ?? 0;
  const spanMs = Math.max(...calls.map((each) => (endOf(each) ?? start) - start), 0.001);
  const percent = (ms: number): string => `${100 * Math.min(Math.max(ms / spanMs, 0), 1)}%`;
  const deadlineMs = (timeOf(call.deadline) ?? Infinity) - start;
  const listed = call.childCount > call.children.length
    ? `${call.children.length} of its ${formatCount(call.childCount)} outgoing calls`
    : note;
  return (
    <Card title="Time line" note={listed}>
      <ol class="waterfall">
        {calls.map((each) => {
          const offsetMs = Math.max((timeOf(each.startTime) ?? start) - start, 0);
          return (
            <li key={each.id}>
              <div class={each === call ? "" : "child"}>
                <a class="name" href={callHref(each)}>{each.method}</a>
                <div class="note">{each.target}</div>
              </div>
              <Badge status={each.code || "In flight"} tone={each.code ? undefined : "info"} />
              <div class="track" title={`started after ${formatDuration(offsetMs)}`}>
                <i
                  class={each.code ? toneOf(each.code) : "info"}
                  style={{ left: percent(offsetMs), width: percent(took(each) ?? 0) }}
                />
                {deadlineMs <= spanMs && (
                  <span
                    class="deadline"
                    title="The deadline"
                    style={{ left: percent(deadlineMs) }}
                  />
                )}
              </div>
              <b>{formatDuration(took(each) ?? 0)}</b>
              {each !== call && each.message && <p class="note">{each.message}</p>}
            </li>
          );
        })}
      </ol>
    </Card>
  );
}
