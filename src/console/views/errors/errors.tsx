import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { Insight, ThrownGroup } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { timeOf } from "../../../inspect/format.ts";
import { href, type Route } from "../../data/address.ts";
import { pulse } from "../../data/pulse.ts";
import { useStore } from "../../data/store.ts";
import { FilterBox, matcher } from "../../ui/filter.tsx";
import { FindingsAbout } from "../../ui/finding-list.tsx";
import { errorHref } from "../../ui/links.tsx";
import { Loaded } from "../../ui/loaded.tsx";
import { Heading, Notice } from "../../ui/panels.tsx";
import { StraysTable } from "./strays-table.tsx";
import { ThrownCard, typeOf } from "./thrown-card.tsx";

/** How many groups are shown at first, so that the table below them stays within reach. */
const shownAtFirst = 6;

export function Errors(): VNode {
  const { insight } = useStore(pulse);
  const [filter, setFilter] = useState("");
  const hasSeveral = (insight?.value?.thrown.length ?? 0) > 1;
  return (
    <>
      <Heading title="Errors">
        {(hasSeveral || filter) && <FilterBox what="Errors" value={filter} onInput={setFilter} />}
      </Heading>
      <FindingsAbout href={href(["errors"])} />
      <Loaded reading={insight} service="Insight">
        {(value) =>
          value.coverage
            ? (
              <>
                <Groups insight={value} filter={filter} />
                <StraysTable
                  strays={value.strays}
                  note={value.coverage.unknownPaths
                    ? undefined
                    : "unknown paths are not seen under this adapter without observeServer"}
                />
              </>
            )
            : (
              <Notice icon="absent" title="This server does not record thrown errors">
                Its version of connect-admin is older. <a href={href(["calls"])}>Calls</a>{" "}
                has the statuses of its latest failures.
              </Notice>
            )}
      </Loaded>
    </>
  );
}

function Groups({ insight, filter }: { insight: Insight; filter: string }): VNode {
  const [showsAll, setShowsAll] = useState(false);
  const { thrownErrors, unwatchedServices } = insight.coverage!;
  if (!thrownErrors && insight.thrown.length === 0) {
    return (
      <Notice icon="lock" title="Thrown errors are withheld">
        Open access shows none unless adminRoutes is given thrownErrors: true.
      </Notice>
    );
  }
  const matches = matcher(filter);
  // The app's own live errors come first, the newest kind on top. The order of the latest throw
  // would change every second.
  const groups = insight.thrown.filter((group) => matches(textOf(group))).sort((a, b) =>
    Number(b.recentCount > 0) - Number(a.recentCount > 0) ||
    Number(Boolean(a.failedDependency)) - Number(Boolean(b.failedDependency)) ||
    (timeOf(b.firstTime) ?? 0) - (timeOf(a.firstTime) ?? 0)
  );
  const shown = showsAll ? groups : groups.slice(0, shownAtFirst);
  const none = filter ? `Nothing matches “${filter}”` : "No thrown error has been seen";
  return (
    <>
      {unwatchedServices.length > 0 && (
        <Notice icon="warning" tone="warn" title="Some errors cannot be seen">
          Call adminRoutes before you add {unwatchedServices.join(", ")} to the router.
        </Notice>
      )}
      {shown.map((group) => <ThrownCard key={group.id} group={group} />)}
      {shown.length < groups.length && (
        <button type="button" onClick={() => setShowsAll(true)}>
          Show {groups.length - shown.length} more
        </button>
      )}
      {groups.length === 0 && <Notice icon="empty" title={none} />}
    </>
  );
}

function textOf({ chain, place, byMethod }: ThrownGroup): string {
  const errors = chain.flatMap(({ type, message, code }) => [type, message, code]);
  return [...errors, place?.file, place?.function, ...Object.keys(byMethod)].join(" ");
}

/** The page of one group. Its id is the same in each process of one build. */
export function ThrownPage({ path: [, id] }: Route): VNode {
  const { insight } = useStore(pulse);
  const group = insight?.value?.thrown.find((each) => each.id === id);
  return (
    <>
      <Heading
        title={group ? typeOf(group) : "Error"}
        trail={{ title: "Errors", href: href(["errors"]) }}
      />
      <FindingsAbout href={errorHref(id)} />
      <Loaded reading={insight} service="Insight">
        {() =>
          group
            ? <ThrownCard group={group} />
            : <Notice icon="empty" title="No such error is on record here" />}
      </Loaded>
    </>
  );
}
