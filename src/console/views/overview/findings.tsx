import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { useStore } from "../../data/store.ts";
import { type Survey, survey } from "../../data/survey.ts";
import { FindingList } from "../../ui/finding-list.tsx";
import { Card, Notice } from "../../ui/panels.tsx";

/** So many leave room for the charts on the first screen. */
const shownAtFirst = 4;
const maxShown = 200;

const sources = {
  insight: "calls",
  channelz: "connections",
  health: "health",
  xds: "xDS",
} as const;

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
  const { findings } = found;
  const checked = sourcesIn(found, "ok");
  const beyond = Math.min(findings.length, maxShown) - shownAtFirst;
  const more = findings.length > 0 && (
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
    <Card title="Findings" count={findings.length} note={gapsOf(found)} actions={more}>
      {findings.length > 0
        ? <FindingList findings={findings.slice(0, all ? maxShown : shownAtFirst)} brief={!all} />
        : checked
        ? (
          <Notice icon="check" tone="good" title="Nothing looks wrong">
            Checked {checked}.
          </Notice>
        )
        : <Notice icon="absent" title="No admin service answers, so nothing was checked" />}
    </Card>
  );
}

function sourcesIn(found: Survey, ...states: string[]): string {
  const keys = Object.keys(sources) as (keyof typeof sources)[];
  const names = keys.filter((key) =>
    [...found.inspections.values()].some((each) => states.includes(each[key].state))
  ).map((key) => sources[key]);
  return new Intl.ListFormat("en-GB").format(names);
}

/** What the findings do not cover, though the target has it. */
function gapsOf(found: Survey): string {
  const unread = sourcesIn(found, "refused", "unreachable", "failed");
  const { maxChannels, maxSockets } = found.limits;
  return [
    unread && `could not read ${unread}`,
    [...found.inspections.values()].some(({ channelz }) => channelz.value?.partial) &&
    `from the first ${maxChannels} channels and ${maxSockets} sockets`,
  ].filter(Boolean).join("; ");
}
