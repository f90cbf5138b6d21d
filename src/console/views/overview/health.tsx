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

export function Health(): VNode {
  const { health, channelz, xds } = useStore(survey) ?? {};
  const resources = xds?.value?.flatMap((client) => client.resources);
  return (
    <Card title="Health">
      <Loaded reading={health} service="health">{list}</Loaded>
      <ul class="tallies">
        {tally("Channels", "channels", channelz?.value?.topChannels.map(stateOf))}
        {tally("xDS resources", "xds", resources?.map(({ status }) => status))}
      </ul>
    </Card>
  );
}

/** How many entities are in each state. */
function tally(title: string, path: string, states: string[] = []): VNode | false {
  return states.length > 0 && (
    <li>
      <a class="name" href={href([path])}>{title}</a>
      {[...Map.groupBy(states.toSorted(), String)].map(([state, { length }]) => (
        <Badge key={state} status={`${length} ${state}`} tone={toneOf(state)} />
      ))}
    </li>
  );
}

function list(statuses: ServiceHealth[]): VNode {
  const serving = ({ status }: ServiceHealth): number => Number(status === "SERVING");
  const notable = statuses.filter((each) => !serving(each) || !isAdminService(each.service))
    .sort((a, b) => serving(a) - serving(b));
  if (notable.length === 0) {
    return <Notice icon="empty" title="No status is set" />;
  }
  return (
    <ul class="health" tabIndex={0}>
      {notable.map(({ service, status }) => (
        <li key={service}>
          <span>{service || "Whole server"}</span> <Badge status={status} />
        </li>
      ))}
    </ul>
  );
}
