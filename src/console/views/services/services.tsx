import type { DescMethod, DescService } from "@bufbuild/protobuf";
import type { VNode } from "preact";
import { mapBounded } from "../../../inspect/concurrency.ts";
import { attempt } from "../../../inspect/reading.ts";
import { createReflection } from "../../../inspect/reflection.ts";
import { href, type Route } from "../../data/address.ts";
import { usePoll } from "../../data/poll.ts";
import { transport } from "../../data/scope.ts";
import { useStore } from "../../data/store.ts";
import { survey } from "../../data/survey.ts";
import { isAdminService } from "../../data/transport.ts";
import { Badge } from "../../ui/badge.tsx";
import { linkColumn, minor, statusColumn } from "../../ui/columns.tsx";
import { Loaded } from "../../ui/loaded.tsx";
import { Heading, Notice } from "../../ui/panels.tsx";
import { type Column, Table } from "../../ui/table.tsx";
import { CallForm } from "./call-form.tsx";

/** The methods of any further service are on its own page. */
const maxDescribed = 100;
/** Schemas change only with the process, and a restart reads them again. */
const once = { intervalMs: Infinity };

interface ServiceRow {
  name: string;
  service?: DescService;
}

function callFormHref({ parent, name }: DescMethod): string {
  return href(["services", parent.typeName, name]);
}

function kindOf({ methodKind }: DescMethod): string {
  return methodKind.replace("_", " ");
}

const serviceColumns: Column<ServiceRow>[] = [
  linkColumn(
    "Service",
    ({ name }) => name,
    ({ name }) => href(["services", name]),
  ),
  minor(
    statusColumn(
      "Health",
      ({ name }) =>
        survey.value?.sole?.health.value?.find(({ service }) => service === name)?.status,
    ),
  ),
  {
    title: "Methods",
    kind: "prose",
    value: ({ service }) => service?.methods.map(({ name }) => name).join(" "),
    cell: ({ service }) => (
      <span class="chips">
        {service!.methods.map((each) => <a key={each.name} href={callFormHref(each)}>{each.name}
        </a>)}
      </span>
    ),
  },
];

export function Services(): VNode {
  useStore(survey);
  const reading = usePoll(async (options) => {
    const reflection = createReflection(transport, options);
    const rows: ServiceRow[] = (await reflection.listServices()).map((name) => ({ name }));
    await mapBounded(rows.slice(0, maxDescribed), async (row) => {
      row.service = (await attempt(reflection.describe(row.name))).value?.service;
    });
    return rows;
  }, once);
  const table = (title: string, rows: ServiceRow[]): VNode => (
    <Table title={title} rows={rows} columns={serviceColumns} empty="Reflection lists none" />
  );
  return (
    <>
      <Heading title="Services" />
      <Loaded reading={reading} service="reflection">
        {(rows) => [
          table(
            "Application",
            rows.filter(({ name }) => !isAdminService(name)),
          ),
          table("Admin", rows.filter(({ name }) => isAdminService(name))),
        ]}
      </Loaded>
    </>
  );
}

const methodColumns: Column<DescMethod>[] = [
  linkColumn("Method", ({ name }) => name, callFormHref),
  { title: "Kind", value: kindOf },
  minor({ title: "Request", value: ({ input }) => input.typeName }),
  minor({ title: "Response", value: ({ output }) => output.typeName }),
];

/** The page of a service, or of one of its methods. */
export function Service({ path: [, name, methodName] }: Route): VNode {
  const reading = usePoll((options) => createReflection(transport, options).describe(name), once);
  const method = reading?.value?.service.methods.find((each) => each.name === methodName);
  return (
    <>
      <Heading
        title={methodName ?? name}
        trail={methodName
          ? { title: name, href: href(["services", name]) }
          : { title: "Services", href: href(["services"]) }}
        badge={method && <Badge status={kindOf(method)} tone="neutral" />}
      />
      <Loaded reading={reading} service="reflection">
        {({ service, registry }) =>
          method
            ? <CallForm method={method} registry={registry} />
            : methodName
            ? <Notice icon="empty" title="The service has no such method" />
            : (
              <Table
                title="Methods"
                rows={service.methods}
                columns={methodColumns}
                empty="It has none"
              />
            )}
      </Loaded>
    </>
  );
}
