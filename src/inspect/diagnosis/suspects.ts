/** Turns what each rule found into causes, with their effects beneath them. */
import type { Fault, Finding, Rule } from "./finding.ts";
import type { MethodView } from "./method-view.ts";
import { listOf } from "./wording.ts";

/** A finding, with what is needed to tie it to others. */
export interface Suspect extends Finding {
  /** The methods that it is about. */
  methods?: MethodView[];
  /** The channel target that it is about. */
  target?: string;
  /** The served methods that it hurts, beside those of its effects. */
  hurts?: MethodView[];
  /** Set if it is about time running out, and not about a wrong answer. */
  isAboutTime?: boolean;
  /** Set if it is too slight to report, unless it explains another finding. */
  isSlight?: boolean;
  /** Set if it may be no more than a busy machine. It then comes last, unless it has effects. */
  isCircumstance?: boolean;
  /** Whether it causes `other`. Only suspects of a later rule in `depthOrder` are offered. */
  explains?(other: Suspect): boolean;
}

/** From the deepest cause to the plainest symptom. A finding can explain only later ones. */
const depthOrder: Rule[] = [
  "heap-full",
  "loop-blocked",
  "xds-rejected",
  "xds-missing",
  "connection-failing",
  "connection-silent",
  "calls-queued",
  "backend-failing",
  "backend-slow",
  "connection-flapping",
  "channel-churn",
  "overload",
  "caller-failing",
  "error-thrown",
  "error-unseen",
  "reader-stalled",
  "handler-hangs",
  "deadline-exceeded",
  "method-slower",
  "trailers-dropped",
  "stray-requests",
  "certificate-expiry",
  "not-serving",
  "calls-failing",
  "call-stuck",
  "flow-control",
];

/** Whether a suspect is about at least one method, and about none but these. */
export function isOnlyAbout({ methods = [] }: Suspect, among: readonly MethodView[]): boolean {
  return methods.length > 0 && methods.every((method) => among.includes(method));
}

/** Causes first: those that go on before those that ended, then errors, then the deepest. */
export function settle(found: Suspect[]): Finding[] {
  const depth = ({ rule }: Suspect): number => depthOrder.indexOf(rule);
  const suspects = found.toSorted((a, b) => depth(a) - depth(b));
  const effectsOf = new Map<Suspect, Suspect[]>();
  const rootOf = new Map<Suspect, Suspect>();
  const firstOfKey = new Map<string, { first: Suspect; count: number }>();
  const explainers: Suspect[] = [];
  for (const suspect of suspects) {
    const twins = firstOfKey.get(suspect.key);
    if (twins) {
      // A repeated key is the same fault seen again, so it is numbered and goes beneath the first.
      twins.count++;
      suspect.key += ` #${twins.count}`;
    } else {
      firstOfKey.set(suspect.key, { first: suspect, count: 1 });
    }
    const cause = twins?.first ??
      explainers.find((each) =>
        depth(each) < depth(suspect) && overlap(each, suspect) && each.explains!(suspect)
      );
    const root = cause ? rootOf.get(cause)! : suspect;
    rootOf.set(suspect, root);
    if (cause) effectsOf.get(root)!.push(suspect);
    else effectsOf.set(suspect, []);
    if (suspect.explains) explainers.push(suspect);
  }
  const faults = [...effectsOf]
    .map(([cause, all]) => ({ cause, effects: all.filter(({ isSlight }) => !isSlight) }))
    .filter(({ cause, effects }) => !cause.isSlight || effects.length > 0)
    .map(({ cause, effects }) => ({ cause: withHarm(cause, effects), effects }))
    .sort((a, b) => rankOf(a) - rankOf(b));
  return [
    ...faults.map(({ cause }) => findingOf(cause)),
    ...faults.flatMap(({ cause, effects }) =>
      effects.map((effect) => ({ ...findingOf(effect), causedBy: cause.key }))
    ),
  ];
}

function rankOf({ cause, effects }: Fault<Suspect>): number {
  if (cause.endedAt !== undefined) return 3;
  if (cause.isCircumstance && effects.length === 0) return 2;
  return cause.severity === "error" ? 0 : 1;
}

/** History has steps of 10 s, so the times of a cause and of its effect may differ by that much. */
const slackMs = 20_000;

function overlap(cause: Suspect, effect: Suspect): boolean {
  if (cause.endedAt === undefined || effect.endedAt === undefined) {
    return cause.endedAt === effect.endedAt;
  }
  return (cause.startedAt ?? 0) <= effect.endedAt + slackMs &&
    (effect.startedAt ?? 0) <= cause.endedAt + slackMs;
}

/** A cause is as grave as its gravest effect, and its own evidence names the methods that it hurts. */
function withHarm(cause: Suspect, effects: Suspect[]): Suspect {
  const touched = [
    ...cause.hurts ?? [],
    ...effects.flatMap(({ hurts = [], methods = [] }) => [...hurts, ...methods]),
  ];
  const hurt = touched.filter(({ isServed }) => isServed).map(({ label }) => label);
  return {
    ...cause,
    severity: effects.some(({ severity }) => severity === "error") ? "error" : cause.severity,
    evidence: hurt.length > 0 ? [...cause.evidence, `It hurts ${listOf(hurt)}.`] : cause.evidence,
  };
}

function findingOf(suspect: Suspect): Finding {
  const { rule, key, severity, summary, evidence, link, nextStep, startedAt, endedAt } = suspect;
  return { rule, key, severity, summary, evidence, link, nextStep, startedAt, endedAt };
}
