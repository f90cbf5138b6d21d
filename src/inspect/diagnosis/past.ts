/** Failures and slow spells that have ended, from the history of each method. */
import { median, sum } from "../arithmetic.ts";
import { formatCount, formatDuration, formatShare } from "../format.ts";
import { endOf } from "../insight.ts";
import { isEveryday } from "../status-kinds.ts";
import { isFailing } from "./calls.ts";
import { episodesOf, type Step, stepsOf } from "./history-steps.ts";
import { type MethodView, minCalls } from "./method-view.ts";
import { presentMs, type Scene } from "./scene.ts";
import { isMuchSlower, slowdownOf, usualMs } from "./slowdown.ts";
import type { Suspect } from "./suspects.ts";
import { counted, describeFailure } from "./wording.ts";

const gapMs = 30_000;
/** Of each method and kind, only the latest episodes are reported. */
const maxEpisodes = 3;

export function endedEpisodes(scene: Scene): Suspect[] {
  if (scene.sinceMs <= presentMs) return [];
  return [...scene.outgoing, ...scene.served].flatMap((view) => {
    const steps = stepsOf(view.method.history);
    return [...failureEpisodes(scene, view, steps), ...slowEpisodes(scene, view, steps)];
  });
}

/** The episodes that ended between `sinceMs` and `quietMs` ago. */
function ended({ now, sinceMs }: Scene, steps: Step[], quietMs: number): Step[][] {
  return episodesOf(steps, gapMs).filter((episode) => {
    const agoMs = now - episode.at(-1)!.endsAt;
    return agoMs >= quietMs && agoMs <= sinceMs;
  }).slice(-maxEpisodes);
}

/** History does not say which outgoing call a served one made, so the two are tied by their times. */
function episodeOf(
  view: MethodView,
  episode: Step[],
  rule: Suspect["rule"],
): Omit<Suspect, "severity" | "summary" | "evidence"> & { endedAt: number } {
  return {
    rule,
    key: `${rule} ${view.label} at ${episode[0].at}`,
    link: view.link,
    startedAt: episode[0].at,
    endedAt: episode.at(-1)!.endsAt,
    methods: [view],
    target: view.method.target,
    explains: view.isServed
      ? undefined
      : (other: Suspect): boolean =>
        other.methods?.some(({ method }) =>
          stepsOf(method.history).some(({ at, meanDependencyMs }) =>
            meanDependencyMs > 0 && episode.some((step) => step.at === at)
          )
        ) === true,
  };
}

function failureEpisodes(scene: Scene, view: MethodView, steps: Step[]): Suspect[] {
  const bad = steps.filter(({ calls, failed, faults, topCode }) =>
    faults > 0 && faults >= calls / 10 || failed > 0 && failed >= calls / 2 && !isEveryday(topCode)
  );
  // A method that fails in Insight's window has a finding that goes on, which covers the last 50 s.
  const quietMs = isFailing(view) ? presentMs - 10_000 : 0;
  return ended(scene, bad, quietMs).flatMap((episode): Suspect[] => {
    const [failed, calls] = [
      sum(episode.map((step) => step.failed)),
      sum(episode.map((step) => step.calls)),
    ];
    if (failed < minCalls) return [];
    const { topCode } = episode.reduce((a, b) => b.failed > a.failed ? b : a);
    const common = episodeOf(view, episode, view.isServed ? "calls-failing" : "backend-failing");
    const last = view.method.lastFailure;
    const isOfEpisode = last && (endOf(last) ?? 0) <= common.endedAt + gapMs;
    return [{
      ...common,
      severity: "warning",
      summary: `${
        formatShare(failed, calls)
      } of calls to ${view.label} failed for a time, most often with ${topCode}.`,
      evidence: [
        `${formatCount(failed)} of ${counted(calls, "call")}.`,
        ...isOfEpisode ? [describeFailure(last, scene.now)] : [],
      ],
      isAboutTime: topCode === "DEADLINE_EXCEEDED",
    }];
  });
}

function slowEpisodes(scene: Scene, view: MethodView, steps: Step[]): Suspect[] {
  if (!view.answersOnce) return [];
  // The faster half of the steps stands for the usual, even where a spell fills much of the history.
  const usual = usualMs(
    steps.toSorted((a, b) => a.meanMs - b.meanMs).slice(0, Math.ceil(steps.length / 2)),
  );
  if (usual === undefined) return [];
  const slow = steps.filter(({ calls, p50Ms }) => calls >= minCalls && isMuchSlower(p50Ms, usual));
  const goesOn = slowdownOf(view, scene.now) !== undefined;
  return ended(scene, slow, goesOn ? gapMs : -Infinity).map((episode) => {
    const common = episodeOf(view, episode, view.isServed ? "method-slower" : "backend-slow");
    const [waited, whole] = [
      sum(episode.map((step) => step.meanDependencyMs)),
      sum(episode.map((step) => step.meanMs)),
    ];
    return {
      ...common,
      endedAt: Math.min(common.endedAt, scene.now),
      severity: "warning",
      summary: `${view.label} took ${
        formatDuration(median(episode.map((step) => step.p50Ms))!)
      } for a time, ` +
        `against its usual ${formatDuration(usual)}.`,
      evidence: view.isServed && scene.isLinked
        ? [`${formatShare(waited, whole)} of that time went to outgoing calls.`]
        : [],
      isAboutTime: true,
    };
  });
}
