import type { VNode } from "preact";
import { useStore } from "../data/store.ts";
import { type ShownFinding, survey } from "../data/survey.ts";
import { Icon } from "./icon.tsx";
import { findingHref } from "./links.tsx";

/** With `brief`, the evidence is cut to one line. */
export function FindingList(
  { findings, brief }: { findings: ShownFinding[]; brief?: boolean },
): VNode {
  return (
    <ul class={`findings ${brief ? "brief" : ""}`}>
      {findings.map(({ severity, summary, evidence, link, instanceIds }, at) => (
        <li key={at}>
          <span class={severity === "error" ? "bad" : "warn"} role="img" aria-label={severity}>
            <Icon name={severity} />
          </span>
          <div>
            <a href={findingHref(link, instanceIds[0])}>{summary}</a>
            <p title={brief ? evidence.join("\n") : undefined}>{evidence.join(" ")}</p>
          </div>
        </li>
      ))}
    </ul>
  );
}

/** The findings that lead to the page at `href`, so that they are still in sight there. */
export function FindingsAbout({ href }: { href: string }): VNode | null {
  const findings = useStore(survey)?.findings.filter(({ link }) => findingHref(link) === href);
  if (!findings?.length) return null;
  return (
    <section class="card" aria-label="Findings">
      <FindingList findings={findings} />
    </section>
  );
}
