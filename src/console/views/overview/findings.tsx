import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { blindSpots } from "../../../inspect/diagnosis/blind-spots.ts";
import { instanceNames } from "../../data/instance-name.ts";
import { useStore } from "../../data/store.ts";
import { ongoing, type Survey, survey, unreadStates } from "../../data/survey.ts";
import { FaultList } from "../../ui/finding-list.tsx";
import { Card, Notice } from "../../ui/panels.tsx";

/** How many faults are shown at first, so that the charts stay on the first screen. */
const shownAtFirst = 3;
const maxShown = 200;

const sources = {
  insight: "calls",
  channelz: "connections",
  health: "health",
  xds: "xDS",
} as const;

const withoutInsight = "There is no Insight service, so methods, thrown errors and the process " +
  "are not seen.";

export function Findings(): VNode {
  const found = useStore(survey);
  const [all, setAll] = useState(false);
  if (!found) {
    return (
      <Card title="Findings">
        <div class="loading" role="progressbar" aria-label="Looking for faults" />
      </Card>
    );
  }
  const { faults, diagnosisError } = found;
  if (diagnosisError) {
    return (
      <Card title="Findings">
        <Notice icon="error" tone="bad" title="The diagnosis failed">{diagnosisError}</Notice>
      </Card>
    );
  }
  const count = ongoing(faults).length;
  const checked = sourcesIn(found, "ok");
  const unseen = count === 0 || all ? unseenIn(found) : [];
  const beyond = Math.min(faults.length, maxShown) - shownAtFirst;
  const more = faults.length > 0 && (
    <button
      type="button"
      class="quiet"
      aria-expanded={all}
      onClick={() => setAll(!all)}
    >
      {all ? "Collapse" : beyond > 0 ? `Show ${beyond} more` : "Expand"}
    </button>
  );
  return (
    <Card title="Findings" count={count} note={gapsOf(found)} actions={more}>
      {count === 0 && <Verdict found={found} />}
      {faults.length > 0 && (
        <FaultList faults={faults.slice(0, all ? maxShown : shownAtFirst)} brief={!all} />
      )}
      {checked && unseen.length > 0 && (
        <p class="unseen">
          <b>Not looked at:</b> {unseen.join(" ")}
        </p>
      )}
    </Card>
  );
}

/** Stands in for the findings when none goes on. It is an all-clear only if every service was read. */
function Verdict({ found }: { found: Survey }): VNode {
  const checked = sourcesIn(found, "ok");
  if (!checked) {
    return <Notice icon="absent" title="No admin service answers, so nothing was checked" />;
  }
  if (unreadIn(found)) {
    return (
      <Notice icon="warning" tone="warn" title="The diagnosis is incomplete">
        Checked only {checked}.
      </Notice>
    );
  }
  const title = found.faults.length > 0 ? "Nothing looks wrong now" : "Nothing looks wrong";
  return <Notice icon="check" tone="good" title={title}>Checked {checked}.</Notice>;
}

/** What the processes do not record. A sentence that is true of only some of them names those. */
function unseenIn({ inspections }: Survey): string[] {
  const spots = [...inspections].flatMap(([id, { insight }]) =>
    (insight.state === "absent" ? [withoutInsight] : blindSpots(insight.value))
      .map((line) => ({ id, line }))
  );
  return [...Map.groupBy(spots, ({ line }) => line)].map(([line, alike]) =>
    alike.length < inspections.size ? `${line} (${instanceNames(alike.map(({ id }) => id))})` : line
  );
}

function sourcesIn(found: Survey, ...states: string[]): string {
  const keys = Object.keys(sources) as (keyof typeof sources)[];
  const names = keys.filter((key) =>
    [...found.inspections.values()].some((each) => states.includes(each[key].state))
  ).map((key) => sources[key]);
  return new Intl.ListFormat("en-GB").format(names);
}

function unreadIn(found: Survey): string {
  return sourcesIn(found, ...unreadStates);
}

/** What the findings do not cover, though the target has it. */
function gapsOf(found: Survey): string {
  const unread = unreadIn(found);
  const { maxChannels, maxSockets } = found.limits;
  return [
    unread && `could not read ${unread}`,
    [...found.inspections.values()].some(({ channelz }) => channelz.value?.partial) &&
    `from the first ${maxChannels} channels and ${maxSockets} sockets`,
  ].filter(Boolean).join("; ");
}
