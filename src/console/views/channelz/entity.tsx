/** What the pages of servers, channels, subchannels and sockets have in common. */
import type { ComponentChildren, VNode } from "preact";
import { useRef } from "preact/hooks";
import { type CallData, type Entities, getEntity, idOf } from "../../../inspect/channelz.ts";
import { formatCount, timeOf } from "../../../inspect/format.ts";
import { sumCalls } from "../../data/counters.ts";
import { usePoll } from "../../data/poll.ts";
import { transport } from "../../data/scope.ts";
import { Badge } from "../../ui/badge.tsx";
import { failuresColumn, minor, numberColumn, timeColumn } from "../../ui/columns.tsx";
import { FindingsAbout } from "../../ui/finding-list.tsx";
import { entityHref } from "../../ui/links.tsx";
import { Loaded } from "../../ui/loaded.tsx";
import { Figures, Heading, Notice } from "../../ui/panels.tsx";
import type { Column } from "../../ui/table.tsx";
import { ago } from "../../ui/time.tsx";

/** How many servers, top channels or sockets of one server are listed. */
export const maxListed = 50_000;

/** Empty for grpc-java's names, which are whole objects as text: "ServerImpl{logId=2, ...}". */
export function refNameOf(ref: { name: string } | undefined): string {
  return ref && !/^\w+\{\w+=/.test(ref.name) ? ref.name : "";
}

interface EntityProps<Kind extends keyof Entities> {
  kind: Kind;
  /** As the URL has it. */
  id: string;
  trail?: { title: string; href: string };
  /** What follows the title. */
  subtitle(entity: Entities[Kind]): ComponentChildren;
  children(entity: Entities[Kind]): ComponentChildren;
}

/** One entity, kept fresh. If it closes while it is open, its last state stays on the page. */
export function EntityPage<Kind extends keyof Entities>(props: EntityProps<Kind>): VNode {
  const { kind, id } = props;
  const reading = usePoll(async (options) =>
    /^\d{1,18}$/.test(id) ? await getEntity(transport, kind, BigInt(id), options) : undefined
  );
  const last = useRef<Entities[Kind]>(undefined);
  const entity = reading?.value ?? last.current;
  last.current = entity;
  const closed = entity && reading?.state === "ok" && !reading.value;
  return (
    <>
      <Heading
        title={`${kind[0].toUpperCase()}${kind.slice(1)} ${id}`}
        trail={props.trail}
        badge={entity && props.subtitle(entity)}
      >
        {closed && <Badge status="Closed: this is its last known state" tone="warn" />}
      </Heading>
      {entity && <FindingsAbout href={entityHref(kind, idOf(entity))} />}
      <Loaded reading={reading} service="channelz">
        {() =>
          entity
            ? props.children(entity)
            : (
              <Notice icon="empty" title={`There is no ${kind} ${id}`}>
                It has closed, or it belonged to another process.
              </Notice>
            )}
      </Loaded>
    </>
  );
}

export function CallFigures({ data }: { data: CallData }): VNode {
  const { ended, failed, inFlight } = sumCalls([data]);
  return (
    <Figures
      items={{
        "Calls started": formatCount(data?.callsStarted ?? 0),
        "Succeeded": formatCount(ended - failed),
        "Failed": <span class={failed ? "bad" : ""}>{formatCount(failed)}</span>,
        "In flight": formatCount(inFlight),
        "Last call": ago(timeOf(data?.lastCallStartedTimestamp)),
        "Created": ago(timeOf(data?.trace?.creationTimestamp)),
      }}
    />
  );
}

export function callColumns<Row>(data: (row: Row) => CallData): Column<Row>[] {
  return [
    minor(numberColumn("Started", (row) => data(row)?.callsStarted)),
    minor(numberColumn("Succeeded", (row) => data(row)?.callsSucceeded)),
    failuresColumn("Failed", (row) => data(row)?.callsFailed),
    minor(timeColumn("Last call", (row) => timeOf(data(row)?.lastCallStartedTimestamp))),
  ];
}
