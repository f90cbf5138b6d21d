import type { VNode } from "preact";
import type { ServiceHealth } from "../../../inspect/health.ts";
import { useStore } from "../../data/store.ts";
import { survey } from "../../data/survey.ts";
import { isAdminService } from "../../data/transport.ts";
import { Badge } from "../../ui/badge.tsx";
import { Loaded } from "../../ui/loaded.tsx";
import { Card, Notice } from "../../ui/panels.tsx";

export function Health(): VNode {
  return (
    <Card title="Health">
      <Loaded reading={useStore(survey)?.health} service="health">
        {list}
      </Loaded>
    </Card>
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
