/** Backends that fail or are slow, and the served methods that suffer from them. */
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { sum } from "../arithmetic.ts";
import { formatCount, formatDuration, formatShare, millis } from "../format.ts";
import { groupBy } from "../group-by.ts";
import { ageOf, statusOf } from "../insight.ts";
import { isEveryday, isFailure, isFault, isLate, isNotOk } from "../status-kinds.ts";
import { loneFailingCaller } from "./callers.ts";
import { isFailing, overdueCallsOf } from "./calls.ts";
import { deadlineOf, hangs, missesDeadlines } from "./deadlines.ts";
import type { MethodView } from "./method-view.ts";
import type { Scene } from "./scene.ts";
import { describeSlowdown, slowdownOf } from "./slowdown.ts";
import { isOnlyAbout, type Suspect } from "./suspects.ts";
import { isChosenStatus, thrownGroupOf } from "./thrown.ts";
import { counted, describeFailure, listOf } from "./wording.ts";

const inferenceNote =
  "Calls are not linked here, so the methods that it hurts are inferred from counts and times.";

/** The served methods that are known to call any of `outgoing`. */
function callersOf({ served }: Scene, outgoing: MethodView[]): MethodView[] {
  return served.filter((view) => outgoing.some((each) => view.dependencyOn(each)));
}

/** The served methods that call an outgoing one, or with no links, that may. */
function parentsOf(scene: Scene, view: MethodView): MethodView[] {
  return scene.isLinked ? callersOf(scene, [view]) : scene.served;
}

/**
 * Whether an outgoing method times out only because it is called with little time left. Its backend is
 * then healthy, and whatever used the time up is to blame.
 */
export function isStarved(scene: Scene, view: MethodView): boolean {
  if (view.isServed || view.count(isLate) < 0.8 * view.count(isFailure)) return false;
  const waitedMs = view.typicalMs(isLate) ?? Infinity;
  return parentsOf(scene, view).some((parent) =>
    parent.count(isLate) >= view.count(isLate) / 2 && waitedMs < 0.4 * (deadlineOf(parent) ?? 0)
  );
}

/** Whether trouble with the backend at `target` explains another finding. */
function explainedByBackend(scene: Scene, target: string): (other: Suspect) => boolean {
  const outgoing = scene.outgoing.filter(({ method }) => method.target === target);
  const failures = sum(outgoing.map((view) => view.count(isNotOk)));
  function waitedOn(parent: MethodView): boolean {
    const main = mainWaitOf(scene, parent);
    return main !== undefined && outgoing.includes(main);
  }
  function failsWith(parent: MethodView): boolean {
    const shared = sum(
      outgoing.map((each) => parent.dependencyOn(each)?.recentSharedFailures ?? 0),
    );
    const own = parent.count(isFailure);
    // With no links, only the counts can tie a method to a backend.
    return failures > 0 &&
      (scene.isLinked ? shared >= own / 2 : own <= 1.5 * failures && own >= failures / 10);
  }
  return (other) => {
    if (other.target === target || isOnlyAbout(other, outgoing)) return true;
    const group = thrownGroupOf(other);
    const { methods = [] } = other;
    if (group) {
      const failed = [group.failedDependency, ...group.lastCall?.children ?? []];
      return failed.some((call) => call?.target === target && call.code && isFailure(call.code)) ||
        !scene.isLinked && isChosenStatus(group) && methods.some(failsWith);
    }
    if (other.rule === "caller-failing" || methods.length === 0) return false;
    return methods.every((view) =>
      view.isServed && (other.isAboutTime ? waitedOn(view) : failsWith(view))
    );
  };
}

/** The served methods whose calls to `target` fail or still wait. */
function hurtBy(scene: Scene, target: string): MethodView[] {
  return scene.served.filter(({ method }) =>
    method.dependencies.some((each) =>
      each.target === target && each.recentFailures + each.inFlight > 0
    )
  );
}

/** Makes a finding about the backend at `target` the cause of what that backend does to calls. */
export function asBackendFault(scene: Scene, target: string, suspect: Suspect): Suspect {
  const isInferred = !scene.isLinked && scene.insight.coverage !== undefined &&
    scene.served.length > 0 && scene.outgoing.some(({ method }) => method.target === target);
  return {
    hurts: hurtBy(scene, target),
    ...suspect,
    evidence: isInferred ? [...suspect.evidence, inferenceNote] : suspect.evidence,
    target,
    explains: explainedByBackend(scene, target),
  };
}

/** A backend that rightly refuses what one of our callers sends is not failing. */
function refusesOneCaller(scene: Scene, view: MethodView): boolean {
  return !view.reaches(isFault, 0.1) &&
    parentsOf(scene, view).some((parent) =>
      loneFailingCaller([parent])?.code === view.method.lastFailure?.code
    );
}

export function failingBackends(scene: Scene): Suspect[] {
  const failing = scene.outgoing.filter((view) =>
    isFailing(view) && !isStarved(scene, view) && !refusesOneCaller(scene, view) &&
    view.count(isEveryday) < view.count(isFailure) / 2
  );
  return [...groupBy(failing, ({ method }) => method.target)].map(([target, views]) => {
    const [worst] = views.sort((a, b) => b.count(isFailure) - a.count(isFailure));
    const { count, of } = worst.worstShare(isFailure);
    const { lastFailure } = worst.method;
    const waitedMs = worst.typicalMs(isLate);
    const isSlow = worst.count(isLate) >= worst.count(isFailure) / 2 && waitedMs !== undefined;
    const status = isSlow
      ? `DEADLINE_EXCEEDED: it gives no answer within ${formatDuration(waitedMs)}`
      : lastFailure && statusOf(lastFailure);
    return asBackendFault(scene, target, {
      rule: "backend-failing",
      key: `backend-failing ${target}`,
      severity: worst.reaches(isFault, 0.5) ? "error" : "warning",
      summary:
        `The backend ${target} fails ${formatShare(count, of)} of calls to ${worst.method.name}` +
        (status ? `, with ${status}` : "."),
      evidence: [
        ...views.slice(0, 5).map((view) =>
          `${formatCount(view.count(isFailure))} of ${
            counted(view.count(), "call")
          } to ${view.method.name} failed ${scene.lately}.`
        ),
        ...lastFailure ? [describeFailure(lastFailure, scene.now)] : [],
      ],
      link: worst.link,
      nextStep: /^HTTP \d|content.type|missing status/.test(lastFailure?.message ?? "")
        ? "That answer is no RPC status, so it comes from a proxy on the way. Check the proxy and its route."
        : "Run doctor on that backend.",
      methods: views,
      isAboutTime: isSlow,
    });
  });
}

/** How long an outgoing method's calls take now: those that ended, or those that still wait. */
function durationNow(view: MethodView): number {
  const waiting = view.method.oldestInFlight;
  const stuckMs = waiting && overdueCallsOf(view).length > 0 ? millis(waiting) : 0;
  return Math.max(view.typicalMs() ?? 0, stuckMs);
}

/** The outgoing method that takes most of a served method's time, if any does. */
function mainWaitOf(scene: Scene, parent: MethodView): MethodView | undefined {
  const running = [...parent.stuckCalls(pb.Stuck.RUNNING_ON), ...overdueCallsOf(parent)];
  for (const call of running) {
    const child = call.children.find((each) => !each.code && ageOf(each) >= ageOf(call) / 2);
    if (child) return scene.outgoing.find((view) => view.isOf(child));
  }
  const ownMs = durationNow(parent);
  const waits = scene.outgoing.filter(({ answersOnce }) => answersOnce).map((view) => {
    const calls = Number(parent.dependencyOn(view)?.recentCalls ?? 0);
    const callsEach = calls === 0 ? 0 : Math.max(1, calls / Math.max(1, parent.count()));
    if (scene.isLinked) return { view, ms: durationNow(view) * callsEach };
    // With no links, a method is suspected if it is called about as often, and takes no longer.
    const [mine, theirs] = [parent, view].map(({ method, latest }) =>
      latest.length + Number(method.stats?.inFlight ?? 0)
    );
    return {
      view,
      ms: theirs >= mine / 2 && durationNow(view) <= 1.2 * ownMs ? durationNow(view) : 0,
    };
  });
  const [main] = waits.sort((a, b) => b.ms - a.ms);
  return main && main.ms > ownMs / 2 ? main.view : undefined;
}

/** An outgoing method that is slower than it was, or that takes the time which a served one lacks. */
export function slowBackends(scene: Scene, holdsPlaces: (view: MethodView) => boolean): Suspect[] {
  const { now } = scene;
  const waits = scene.served.filter((view) =>
    missesDeadlines(view) || hangs(view) || overdueCallsOf(view).length > 0 ||
    slowdownOf(view, now) || holdsPlaces(view)
  ).map((parent) => ({ parent, view: mainWaitOf(scene, parent) }));
  return scene.outgoing.flatMap((view): Suspect[] => {
    const parents = waits.filter((wait) => wait.view === view).map(({ parent }) => parent);
    const slowdown = slowdownOf(view, now);
    if (parents.length === 0 && slowdown === undefined) return [];
    const { name, target, stats } = view.method;
    const isStuck = overdueCallsOf(view).length > 0 || view.latest.length === 0;
    const oldestMs = view.method.oldestInFlight ? millis(view.method.oldestInFlight) : 0;
    const how = isStuck
      ? `has left ${counted(stats?.inFlight ?? 0, "call")} unanswered for up to ${
        formatDuration(oldestMs)
      }`
      : slowdown
      ? describeSlowdown(slowdown, now)
      : `takes ${view.reaches((code) => code !== "OK", 0.5) ? "over " : ""}${
        formatDuration(durationNow(view))
      }`;
    return [asBackendFault(scene, target, {
      rule: "backend-slow",
      key: `backend-slow ${target}`,
      severity: "warning",
      summary: `The backend's ${name} on ${target} ${how}.`,
      evidence: [
        ...parents.length > 0
          ? [`Most of the time of ${listOf(parents.map(({ label }) => label))} goes to it.`]
          : [],
        ...parents.slice(0, 3).flatMap((parent) => {
          const deadline = deadlineOf(parent);
          return deadline
            ? `Callers of ${parent.label} give a deadline of ${formatDuration(deadline)}.`
            : [];
        }),
      ],
      link: view.link,
      nextStep: "Run doctor on that backend.",
      startedAt: slowdown?.since,
      methods: [view],
      hurts: [...parents, ...callersOf(scene, [view])],
      isAboutTime: true,
    })];
  });
}
