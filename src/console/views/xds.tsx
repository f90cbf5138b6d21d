import type { VNode } from "preact";
import { sortedResources, type XdsClient, type XdsResource } from "../../inspect/xds.ts";
import { href, type Route } from "../data/address.ts";
import { useStore } from "../data/store.ts";
import { survey } from "../data/survey.ts";
import { Badge } from "../ui/badge.tsx";
import { linkColumn, minor, statusColumn, timeColumn } from "../ui/columns.tsx";
import { Json } from "../ui/json.tsx";
import { xdsHref } from "../ui/links.tsx";
import { Loaded } from "../ui/loaded.tsx";
import { Card, Facts, Figures, Heading, Notice } from "../ui/panels.tsx";
import { type Column, Table } from "../ui/table.tsx";
import { ago } from "../ui/time.tsx";

type ResourceRow = XdsResource & { scope: string };

function rowsOf(clients: XdsClient[]): ResourceRow[] {
  return clients.flatMap((client) =>
    sortedResources(client).map((resource) => ({ ...resource, scope: client.scope }))
  );
}

const columns: Column<ResourceRow>[] = [
  linkColumn("Name", ({ name }) => name, xdsHref),
  { title: "Type", value: ({ type }) => type },
  statusColumn("Status", ({ status }) => status),
  minor({ title: "Version", value: ({ version }) => version }),
  minor(timeColumn("Updated", ({ updatedAt }) => updatedAt)),
  { title: "Reason", value: ({ error }) => error?.details, kind: "prose" },
];

export function Xds(): VNode {
  return (
    <>
      <Heading title="xDS" />
      <Loaded reading={useStore(survey)?.sole?.xds} service="CSDS">
        {(clients) =>
          clients.length > 0
            ? clients.map(client)
            : <Notice icon="empty" title="No xDS client has started" />}
      </Loaded>
    </>
  );
}

function client(of: XdsClient): VNode {
  return (
    <>
      <Table
        title="Resources"
        note={of.scope}
        rows={rowsOf([of])}
        columns={columns}
        keyOf={xdsHref}
        empty="No resource has been requested"
      />
      {of.node && (
        <details class="card">
          <summary>
            Node <span class="note">{of.nodeId}</span>
          </summary>
          <Json value={of.node} />
        </details>
      )}
    </>
  );
}

export function Resource({ path: [, typeName, name], query }: Route): VNode {
  const reading = useStore(survey)?.sole?.xds;
  const wanted = xdsHref({ scope: query.get("scope") ?? "", typeUrl: typeName, name });
  const resource = rowsOf(reading?.value ?? []).find((row) => xdsHref(row) === wanted);
  return (
    <>
      <Heading
        title={name}
        trail={{ title: "xDS", href: href(["xds"]) }}
        badge={resource && <Badge status={resource.status} />}
      />
      <Loaded reading={reading} service="CSDS">
        {() =>
          resource
            ? details(resource)
            : <Notice icon="empty" title="No client wants this resource" />}
      </Loaded>
    </>
  );
}

function details({ type, scope, version, updatedAt, error, config }: ResourceRow): VNode {
  return (
    <>
      <Figures
        items={{ Type: type, "Version in use": version, Updated: ago(updatedAt), Scope: scope }}
      />
      {error && (
        <Card title="Rejected update">
          <Facts
            items={{
              Reason: <span class="bad">{error.details}</span>,
              Version: error.version,
              Rejected: ago(error.at),
            }}
          />
        </Card>
      )}
      <Card title="Accepted configuration">
        {config ? <Json value={config} /> : <Notice icon="empty" title="None has been accepted" />}
      </Card>
    </>
  );
}
