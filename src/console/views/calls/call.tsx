import type { VNode } from "preact";
import * as pb from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { howToLinkCalls } from "../../../inspect/diagnosis/blind-spots.ts";
import { formatCount, formatDuration, millis, timeOf } from "../../../inspect/format.ts";
import { href, type Route } from "../../data/address.ts";
import { methodOf } from "../../data/counters.ts";
import { pulse } from "../../data/pulse.ts";
import type { SeenCall } from "../../data/seen-calls.ts";
import { useStore } from "../../data/store.ts";
import { Badge } from "../../ui/badge.tsx";
import { callHref, MethodLink, TraceLink } from "../../ui/links.tsx";
import { Loaded } from "../../ui/loaded.tsx";
import { Card, Facts, Figures, Heading, Notice } from "../../ui/panels.tsx";
import { ago, clockTime } from "../../ui/time.tsx";
import { ThrownCard } from "../errors/thrown-card.tsx";
import { callColumn, took } from "./call-columns.tsx";
import { waysOfBeingStuck } from "./stuck.tsx";
import { Waterfall } from "./waterfall.tsx";

/** The page of one call. */
export function CallPage({ path: [, id] }: Route): VNode {
  const { insight, sole, time } = useStore(pulse);
  const seen = sole?.calls.get(id);
  const isOutdated = seen && seen.time < time && (!seen.call.code || seen.call.stuck > 0);
  return (
    <>
      <Heading
        title={`Call ${id}`}
        trail={{ title: "Calls", href: href(["calls"]) }}
        badge={seen && (
          <span class="subtitle">
            <MethodLink method={methodOf(seen.call)} />
          </span>
        )}
      >
        {isOutdated && (
          <Badge status={`No longer listed: its state at ${clockTime(seen.time)}`} tone="warn" />
        )}
      </Heading>
      <Loaded reading={insight} service="Insight">
        {(value) =>
          seen
            ? <Details {...seen} insight={value} />
            : (
              <Notice icon="empty" title={`The process does not list call ${id}`}>
                It keeps only the calls in flight, the latest failures and the slowest calls.
              </Notice>
            )}
      </Loaded>
    </>
  );
}

function Details({ call, parent, insight }: SeenCall & { insight: pb.Insight }): VNode {
  const [start, deadline] = [timeOf(call.startTime), timeOf(call.deadline)];
  const isServed = call.side === pb.Side.SERVER;
  const stuck = waysOfBeingStuck[call.stuck];
  const thrown = insight.thrown.find(({ id }) => id === call.thrownId);
  const withoutChildren = insight.coverage?.linkedCalls
    ? "it made no outgoing call that is observed"
    : `outgoing calls are not tied to served calls here: ${howToLinkCalls(insight)}`;
  return (
    <>
      <Figures
        items={{
          "Status": (
            <Badge status={call.code || "In flight"} tone={call.code ? undefined : "info"} />
          ),
          [call.code ? "Took" : "Age"]: formatDuration(took(call) ?? 0),
          "Time allowed": start && deadline ? formatDuration(deadline - start) : "No deadline",
          "Started": ago(start),
          [stuck?.label ?? "Stuck"]: call.stuckFor && (
            <span class="warn">for {formatDuration(millis(call.stuckFor))}</span>
          ),
        }}
      />
      {isServed && <Waterfall call={call} note={call.childCount ? undefined : withoutChildren} />}
      {parent && <Waterfall call={parent} note="of the served call that made it" />}
      {thrown && (
        <ThrownCard
          group={thrown}
          note={thrown.lastCall?.id === call.id ? "" : "The message is that of a later call."}
        />
      )}
      <Card title="Details">
        <Facts
          items={{
            "Message": call.message,
            "Stuck": stuck?.meaning,
            "Trace": call.traceId && <TraceLink id={call.traceId} />,
            "Side": callColumn.side.value(call),
            "Made by": parent && <a href={callHref(parent)}>call {String(parent.id)}</a>,
            "Target": call.target,
            "Peer": call.peer && callColumn.peer.cell(call),
            "User agent": call.userAgent,
            "Protocol": call.protocol,
            "Via": callColumn.owner.cell(call),
            "Messages sent": isServed ? formatCount(call.messagesSent) : undefined,
          }}
        />
      </Card>
    </>
  );
}
