import type { VNode } from "preact";
import { type Insight, Side } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { type Route, setQuery } from "../../data/address.ts";
import { pulse, withAdminCalls } from "../../data/pulse.ts";
import { relay } from "../../data/relay.ts";
import { useStore } from "../../data/store.ts";
import { survey } from "../../data/survey.ts";
import { Loaded } from "../../ui/loaded.tsx";
import { Heading, Switch } from "../../ui/panels.tsx";
import { RangeSwitch } from "../../ui/range-switch.tsx";
import { AdminCallsToggle } from "../calls/call-tables.tsx";
import { Charts } from "../calls/charts.tsx";
import { MethodsTable } from "../calls/methods-table.tsx";
import { pointsOf } from "../calls/recent.ts";
import { ChannelTree } from "../channelz/channels.tsx";
import { ServersTable } from "../channelz/servers.tsx";
import { InstancesTable } from "../instances.tsx";
import { FailureFeed } from "./failure-feed.tsx";
import { Findings } from "./findings.tsx";
import { HealthCard } from "./health.tsx";

export function Overview({ query }: Route): VNode {
  const { insight, history, sole, replicas } = useStore(pulse);
  const side = query.get("side") === "client" ? "client" : "server";
  const points = pointsOf(side, !withAdminCalls.value);
  const found = relay.value
    ? "the figures below are their sum"
    : `${replicas.length} have answered at this address; the balancer may hide more`;
  return (
    <>
      <Heading title="Overview">
        {insight?.value && <AdminCallsToggle />}
        <Switch
          label="Side"
          choices={{ server: "Incoming", client: "Outgoing" }}
          value={side}
          onChange={(chosen) => setQuery("side", chosen === "client" ? chosen : "")}
        />
        <RangeSwitch />
      </Heading>
      <div class="split">
        <Findings />
        <HealthCard />
      </div>
      {!sole && <InstancesTable note={found} />}
      {history.has(side) && <Charts points={points} stats={insight?.value?.[`${side}Total`]} />}
      {insight?.value
        ? <Methods insight={insight.value} side={side === "client" ? Side.CLIENT : Side.SERVER} />
        : <WithoutInsight />}
    </>
  );
}

function Methods({ insight, side }: { insight: Insight; side: Side }): VNode {
  return (
    <div class="split wide">
      <MethodsTable side={side} methods={insight.methods.filter((each) => each.side === side)} />
      <FailureFeed calls={insight.recentFailures.filter((each) => each.side === side)} />
    </div>
  );
}

function WithoutInsight(): VNode {
  const graph = useStore(survey)?.sole?.channelz.value;
  return (
    <>
      {graph && <ServersTable servers={[...graph.servers.values()]} />}
      {graph && <ChannelTree channels={graph.topChannels} />}
      <Loaded reading={pulse.value.insight} service="Insight">
        {() => null}
      </Loaded>
    </>
  );
}
