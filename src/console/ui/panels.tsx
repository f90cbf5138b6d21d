/** The boxes that every view is built from. */
import type { ComponentChildren, VNode } from "preact";
import { formatCount } from "../../inspect/format.ts";
import { Icon, type IconName } from "./icon.tsx";

export type Tone = "good" | "warn" | "bad" | "info" | "neutral";

interface Parent {
  children?: ComponentChildren;
}

/** A view's title. `trail` is the way back to the list that it came from. */
export function Heading(
  { title, trail, badge, children }: Parent & {
    title: string;
    trail?: { title: string; href: string };
    badge?: ComponentChildren;
  },
): VNode {
  return (
    <header class="heading">
      {trail && (
        <a class="trail" href={trail.href}>
          {trail.title}
          <Icon name="chevron" />
        </a>
      )}
      <h1>{title}</h1>
      {badge}
      <div class="actions">{children}</div>
    </header>
  );
}

export function Card(
  props: Parent & { title: string; count?: number; note?: string; actions?: ComponentChildren },
): VNode {
  return (
    <section class="card" aria-label={props.title}>
      <header>
        <h2>{props.title}</h2>
        {Boolean(props.count) && <span class="count">{formatCount(props.count!)}</span>}
        {props.note && <span class="note">{props.note}</span>}
        <div class="actions">{props.actions}</div>
      </header>
      {props.children}
    </section>
  );
}

/** Stands in for content, and says why there is none. */
export function Notice({
  icon,
  title,
  tone = "neutral",
  children,
}: Parent & { icon: IconName; title: string; tone?: Tone }): VNode {
  return (
    <div class={`notice ${tone}`}>
      <Icon name={icon} />
      <strong>{title}</strong>
      {children && <p>{children}</p>}
    </div>
  );
}

type Labelled = Record<string, ComponentChildren>;

function entries(items: Labelled): VNode[] {
  return Object.entries(items).filter(([, value]) => value !== undefined && value !== "").map((
    [label, value],
  ) => (
    <div key={label}>
      <dt>{label}</dt>
      <dd>{value}</dd>
    </div>
  ));
}

/** Labelled values, one a line. What is not known is left out. */
export function Facts({ items }: { items: Labelled }): VNode {
  return <dl class="facts">{entries(items)}</dl>;
}

/** Labelled values, large and side by side. What is not known is left out. */
export function Figures({ items }: { items: Labelled }): VNode {
  return <dl class="figures">{entries(items)}</dl>;
}

/** One of a few choices. */
export function Switch<T extends string>(
  { label, choices, value, onChange }: {
    label: string;
    choices: Record<T, string>;
    value: T;
    onChange(value: T): void;
  },
): VNode {
  return (
    <div class="switch" role="group" aria-label={label}>
      {(Object.keys(choices) as T[]).map((each) => (
        <button
          key={each}
          type="button"
          aria-pressed={each === value}
          onClick={() => onChange(each)}
        >
          {choices[each]}
        </button>
      ))}
    </div>
  );
}
