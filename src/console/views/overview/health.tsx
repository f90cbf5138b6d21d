import type { VNode } from "preact";
import { stateOf } from "../../../inspect/format.ts";
import type { ServiceHealth } from "../../../inspect/health.ts";
import { href } from "../../data/address.ts";
import { useStore } from "../../data/store.ts";
import { survey } from "../../data/survey.ts";
import { isAdminService } from "../../data/transport.ts";
import { Badge, toneOf } from "../../ui/badge.tsx";
import { Loaded } from "../../ui/loaded.tsx";
import { Card, Notice } from "../../ui/panels.tsx";

export function HealthCard(): VNode {
  const found = [...useStore(survey)?.inspections.values() ?? []];
  const statuses = found.flatMap(({ health }) => health.value ?? []);
  const channels = found.flatMap(({ channelz }) => channelz.value?.topChannels ?? []);
  const resources = found.flatMap(({ xds }) => xds.value ?? []).flatMap((each) => each.resources);
  const reading = (found.find(({ health }) => health.value) ?? found[0])?.health;
  return (
    <Card title="Health">
      <Loaded reading={reading} service="health">{() => list(statuses, found.length > 1)}</Loaded>
      <ul class="tallies">
        {tally("Channels", "channels", channels.map(stateOf))}
        {tally("xDS resources", "xds", resources.map(({ status }) => status))}
      </ul>
    </Card>
  );
}

/** How many are in each state. */
function counted(states: string[]): VNode[] {
  return [...Map.groupBy(states.toSorted(), String)].map(([state, { length }]) => (
    <Badge key={state} status={`${length} ${state}`} tone={toneOf(state)} />
  ));
}

function tally(title: string, path: string, states: string[]): VNode | false {
  return states.length > 0 && (
    <li>
      <a class="name" href={href([path])}>{title}</a>
      {counted(states)}
    </li>
  );
}

function list(statuses: ServiceHealth[], isOfSeveral: boolean): VNode {
  const serving = (all: ServiceHealth[]): number =>
    Number(all.every(({ status }) => status === "SERVING"));
  const notable = [...Map.groupBy(statuses, ({ service }) => service)]
    .filter(([service, all]) => !serving(all) || !isAdminService(service))
    .sort(([, a], [, b]) => serving(a) - serving(b));
  if (notable.length === 0) {
    return <Notice icon="empty" title="No status is set" />;
  }
  return (
    <ul class="health" tabIndex={0}>
      {notable.map(([service, all]) => (
        <li key={service}>
          <span>{service || "Whole server"}</span>{" "}
          {isOfSeveral
            ? counted(all.map(({ status }) => status))
            : <Badge status={all[0].status} />}
        </li>
      ))}
    </ul>
  );
}
