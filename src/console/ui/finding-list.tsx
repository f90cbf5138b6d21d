import type { VNode } from "preact";
import type { Fault } from "../../inspect/diagnosis/finding.ts";
import type { FleetFinding } from "../../inspect/fleet/fold.ts";
import { pulse } from "../data/pulse.ts";
import { useStore } from "../data/store.ts";
import { survey } from "../data/survey.ts";
import { Icon } from "./icon.tsx";
import { instanceName, instanceNames } from "../data/instance-name.ts";
import { findingHref } from "./links.tsx";
import { ago, clockTime } from "./time.tsx";

const briefEvidence = 2;
const briefEffects = 3;

/** Each fault is its cause, with its effects beneath. `brief` cuts the evidence and the effects. */
export function FaultList(
  { faults, brief }: { faults: Fault<FleetFinding>[]; brief?: boolean },
): VNode {
  return (
    <ul class={`findings ${brief ? "brief" : ""}`}>
      {faults.map(({ cause, effects }) => {
        const { key, severity, summary, evidence, nextStep, endedAt } = cause;
        const shown = brief ? effects.slice(0, briefEffects) : effects;
        const tone = endedAt ? "neutral" : severity === "error" ? "bad" : "warn";
        return (
          <li key={key}>
            <span class={tone} role="img" aria-label={endedAt ? "ended" : severity}>
              <Icon name={endedAt ? "clock" : severity} />
            </span>
            <div>
              <header>
                <a href={hrefOf(cause)}>{summary}</a> {where(cause)} {when(cause)}
              </header>
              <div class="evidence" title={brief ? evidence.join("\n") : undefined}>
                {evidence.slice(0, brief ? briefEvidence : undefined).map((line, at) => (
                  <p key={at}>{line}</p>
                ))}
              </div>
              {effects.length > 0 && (
                <ul class="effects" aria-label="Effects">
                  {shown.map((effect) => (
                    <li key={effect.key}>
                      <a
                        href={hrefOf(effect)}
                        title={[effect.summary, ...effect.evidence].join("\n")}
                      >
                        {effect.summary}
                      </a>
                    </li>
                  ))}
                  {shown.length < effects.length && (
                    <li class="faint">and {effects.length - shown.length} more</li>
                  )}
                </ul>
              )}
              {nextStep && !(brief && endedAt) && (
                <p class="next">
                  <b>Next:</b> {nextStep}
                </p>
              )}
            </div>
          </li>
        );
      })}
    </ul>
  );
}

/** A finding leads into one process if it is that one's alone, or if its page is of one process. */
function hrefOf({ link, instanceIds }: FleetFinding): string | undefined {
  if (pulse.value.sole) return findingHref(link);
  const hasPageOfAll = ["method", "in-flight", "thrown", "strays"].includes(link.kind);
  return findingHref(link, hasPageOfAll && instanceIds.length > 1 ? undefined : instanceIds[0]);
}

function where({ instanceIds }: FleetFinding): VNode | null {
  if (pulse.value.sole) return null;
  const [count, read] = [instanceIds.length, survey.value?.inspections.size];
  const text = count === 1
    ? instanceName(instanceIds[0])
    : count === read
    ? `all ${count} instances`
    : `${count} of ${read} instances`;
  return <span class="badge info" title={instanceNames(instanceIds)}>on {text}</span>;
}

function when({ startedAt, endedAt }: FleetFinding): VNode | null {
  if (!startedAt && !endedAt) return null;
  const start = startedAt && `${endedAt ? "from" : "since"} ${clockTime(startedAt)}`;
  return (
    <span class="note">
      {start}
      {start && endedAt && ", "}
      {endedAt && <>ended {ago(endedAt)}</>}
    </span>
  );
}

/** The faults that lead to the page at `href`, so that they are still in sight there. */
export function FindingsAbout({ href }: { href: string }): VNode | null {
  const faults = useStore(survey)?.faults.filter(({ cause, effects }) =>
    [cause, ...effects].some(({ link }) => findingHref(link) === href)
  );
  if (!faults?.length) return null;
  return (
    <section class="card" aria-label="Findings">
      <FaultList faults={faults} />
    </section>
  );
}
