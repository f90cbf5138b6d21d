import type { ComponentChildren, VNode } from "preact";
import * as pb from "../../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { idOf } from "../../../inspect/channelz.ts";
import { eventsOf } from "../../../inspect/diagnosis/trace.ts";
import { formatCount, formatDuration, timeOf } from "../../../inspect/format.ts";
import { pulse } from "../../data/pulse.ts";
import { useStore } from "../../data/store.ts";
import { toneOf } from "../../ui/badge.tsx";
import { entityLink } from "../../ui/links.tsx";
import { Card, Notice } from "../../ui/panels.tsx";
import { ago, clockTime } from "../../ui/time.tsx";

const maxEvents = 200;

export const missingTraceAdvice =
  "grpc-java keeps a trace only if the channel’s builder sets maxTraceEvents.";

/** A timeline of an entity's events, newest first. */
export function TraceCard(
  { trace, advice, children }: {
    trace?: pb.ChannelTrace;
    /** How to turn the trace on, for when there is none. */
    advice?: string;
    children?: ComponentChildren;
  },
): VNode {
  const events = trace?.events.slice(-maxEvents).reverse() ?? [];
  const logged = trace?.numEventsLogged ?? 0;
  const note = logged > events.length ? `the newest of ${formatCount(logged)} events` : undefined;
  return (
    <Card title="Trace" count={events.length} note={note}>
      {children}
      {events.length > 0
        ? <ol class="timeline">{events.map(item)}</ol>
        : trace
        ? <Notice icon="empty" title="No event has been traced" />
        : <Notice icon="absent" title="The process keeps no trace of this">{advice}</Notice>}
    </Card>
  );
}

function item({ description, severity, timestamp, childRef }: pb.ChannelTraceEvent): VNode {
  const at = timeOf(timestamp);
  const { CT_WARNING, CT_ERROR } = pb.ChannelTraceEvent_Severity;
  const state = /\b(READY|CONNECTING|TRANSIENT_FAILURE)\b/.exec(description)?.[1];
  const bySeverity = severity === CT_ERROR ? "bad" : severity === CT_WARNING ? "warn" : "neutral";
  // grpc-java puts a whole stack trace in an event.
  const [firstLine, ...moreLines] = description.trimEnd().split("\n");
  return (
    <li>
      <span class="faint">
        {at && `${clockTime(at)}${new Date(at).toISOString().slice(-5, -1)}`}
      </span>
      <i class={state ? toneOf(state) : bySeverity} />
      <div>
        {firstLine} {entityLink(
          childRef.case === "channelRef" ? "channel" : "subchannel",
          idOf(childRef.value),
        )}
        {moreLines.length > 0 && (
          <details>
            <summary class="note">The rest of the event</summary>
            <pre>{moreLines.join("\n")}</pre>
          </details>
        )}
      </div>
      <span class="faint minor">{ago(at)}</span>
    </li>
  );
}

/** The states in a trace as a bar of time, over `spanMs` or else since the first of them. */
export function StateStrip(
  { connection, spanMs }: {
    connection: pb.Channel | pb.Subchannel;
    spanMs?: number;
  },
): VNode | null {
  const { time } = useStore(pulse);
  const changes = eventsOf(connection).flatMap(({ at, state }) =>
    at && state ? [{ at, state }] : []
  );
  if (changes.length === 0) return null;
  const now = Math.max(time, changes.at(-1)!.at + 1);
  const start = spanMs ? now - spanMs : changes[0].at;
  const percent = (ms: number): string => `${100 * ms / (now - start)}%`;
  const stretches = changes.slice(-maxEvents).map(
    ({ at, state }, index, all) => {
      const [from, until] = [Math.max(at, start), all[index + 1]?.at ?? now];
      return until >= start && (
        <i
          key={index}
          class={toneOf(state)}
          title={`${state} from ${clockTime(at)}, for ${formatDuration(until - at)}`}
          style={{ left: percent(from - start), width: percent(until - from) }}
        />
      );
    },
  );
  return (
    <div class="states">
      <div class="strip" role="img" aria-label="States over time">
        {stretches}
      </div>
      {!spanMs && (
        <p class="faint">
          {ago(start)}
          <span>now</span>
        </p>
      )}
    </div>
  );
}
