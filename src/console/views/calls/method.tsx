import type { VNode } from "preact";
import * as pb from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { formatCount, formatShare } from "../../../inspect/format.ts";
import { type InsightCounts, total } from "../../../inspect/insight.ts";
import { href, type Route } from "../../data/address.ts";
import { countersOf, methodIdKey, methodOf } from "../../data/counters.ts";
import { pulse } from "../../data/pulse.ts";
import { useStore } from "../../data/store.ts";
import { Badge, toneOf } from "../../ui/badge.tsx";
import { FindingsAbout } from "../../ui/finding-list.tsx";
import { entityLink, methodHref } from "../../ui/links.tsx";
import { Loaded } from "../../ui/loaded.tsx";
import { Card, Heading, Notice, type Tone } from "../../ui/panels.tsx";
import { RangeSwitch } from "../../ui/range-switch.tsx";
import { ThrownTable } from "../errors/thrown-table.tsx";
import { AdminCallsToggle, FailuresTable, InFlightTable, SlowestTable } from "./call-tables.tsx";
import { CallersTable } from "./callers-table.tsx";
import { Charts } from "./charts.tsx";
import { Dependencies } from "./dependencies.tsx";
import { pointsOf } from "./recent.ts";
import { StuckTable } from "./stuck.tsx";

export function Method({ path: [, sideName, ...parts], query }: Route): VNode {
  const { insight, sole } = useStore(pulse);
  const outgoing = sideName === "client";
  const [name, target] = [parts.join("/"), query.get("target") ?? ""];
  const key = methodIdKey({ side: outgoing ? pb.Side.CLIENT : pb.Side.SERVER, name, target });
  const method = insight?.value?.methods.find((each) => methodIdKey(each) === key);
  const trail = { title: "Overview", href: href([], { side: outgoing ? "client" : "" }) };
  const badge = <Badge status={outgoing ? `outgoing to ${target}` : "incoming"} tone="neutral" />;
  return (
    <>
      <Heading title={name} trail={trail} badge={badge}>
        {method && sole &&
          (entityLink("server", method.serverId) ??
            entityLink("channel", method.channelId))}
        {method && !outgoing && <a class="button" href={href(["services", ...parts])}>Call it</a>}
        {insight?.value && method?.traffic !== pb.Traffic.APP && <AdminCallsToggle />}
        <RangeSwitch />
      </Heading>
      <Loaded reading={insight} service="Insight">
        {(value) =>
          method
            ? <Details method={method} insight={value} />
            : <Notice icon="empty" title="No call to this method has been counted" />}
      </Loaded>
    </>
  );
}

function Details({ method, insight }: { method: pb.Method; insight: pb.Insight }): VNode {
  const key = methodIdKey(method);
  const own = (calls: pb.Call[]): pb.Call[] =>
    calls.filter((call) => methodIdKey(methodOf(call)) === key);
  const { stats, lastFailure } = method;
  // A noisier method can push all of this one's failures out of the shared list.
  const failures = own(insight.recentFailures);
  if (failures.length === 0 && lastFailure) failures.push(lastFailure);
  const thrown = insight.thrown.filter(({ byMethod }) =>
    method.side === pb.Side.SERVER && Object.hasOwn(byMethod, method.name)
  );
  return (
    <>
      <FindingsAbout href={methodHref(method)} />
      <Charts points={pointsOf(key, method.traffic === pb.Traffic.APP)} stats={stats} />
      <StuckTable calls={own(insight.stuck)} methods={[method]} />
      <ThrownTable groups={thrown} method={method.name} />
      <Dependencies method={method} insight={insight} />
      <FailuresTable calls={failures} />
      {method.callers.length > 0 && <CallersTable callers={method.callers} />}
      <div class="pair">
        <Shares title="By status" counts={stats?.byCode} tone={toneOf} />
        <Shares title="By protocol" counts={stats?.byProtocol} tone={() => "info"} />
      </div>
      <InFlightTable calls={own(insight.inFlight)} total={countersOf(stats).inFlight} />
      {method.kind === pb.Kind.UNARY && <SlowestTable calls={own(insight.slowest)} />}
    </>
  );
}

function Shares(
  { title, counts = {}, tone }: {
    title: string;
    counts?: InsightCounts;
    tone(name: string): Tone;
  },
): VNode {
  const all = total(counts);
  const shares = Object.entries(counts).sort(([, a], [, b]) => Number(b - a));
  return (
    <Card title={title} note="since the process started">
      {all === 0 ? <Notice icon="empty" title="No call has ended yet" /> : (
        <ul class="shares">
          {shares.map(([name, count]) => (
            <li key={name}>
              <span>{name}</span>
              <span class="bar">
                <i class={tone(name)} style={{ width: `${100 * Number(count) / all}%` }} />
              </span>
              <b>{formatCount(count)}</b>
              <span class="faint">{formatShare(Number(count), all)}</span>
            </li>
          ))}
        </ul>
      )}
    </Card>
  );
}
