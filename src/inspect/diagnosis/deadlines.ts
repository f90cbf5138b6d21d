/** Served calls whose callers run out of time, and handlers that never return. */
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { median } from "../arithmetic.ts";
import { formatCount, formatDuration, formatShare, millis } from "../format.ts";
import { isLate } from "../status-kinds.ts";
import { describeCaller, loneFailingCaller } from "./callers.ts";
import { type MethodView, minCalls } from "./method-view.ts";
import type { Scene } from "./scene.ts";
import { describeSlowdown, slowdownOf, whereTimeGoes } from "./slowdown.ts";
import { isOnlyAbout, type Suspect } from "./suspects.ts";
import { counted } from "./wording.ts";

const minHangMs = 3000;
/** A caller that cancels sooner than this has changed its mind, and has not lost patience. */
const minPatienceMs = 1000;

/** The time that the callers who ran out of it allowed. */
export function deadlineOf({ latest }: MethodView): number | undefined {
  return median(latest.flatMap(({ code, timeoutMs }) => isLate(code) ? timeoutMs ?? [] : []));
}

/** A proxy or a browser that times out sends no deadline. It hangs up, and nearly every time. */
function isGivenUpOn(view: MethodView): boolean {
  const isCancel = (code: string): boolean => code === "CANCELLED";
  return view.answersOnce && view.count(isCancel) >= 2 * minCalls && view.reaches(isCancel, 0.9) &&
    (view.typicalMs(isCancel) ?? 0) >= minPatienceMs;
}

/** The callers' deadline, if enough calls pass it to be a finding. */
function oftenMissedDeadline(view: MethodView): number | undefined {
  return view.reaches(isLate, 0.1) ? deadlineOf(view) : undefined;
}

export function missesDeadlines(view: MethodView): boolean {
  return oftenMissedDeadline(view) !== undefined || isGivenUpOn(view);
}

/** A stream's handler may rightly wait for its next event long after its caller left. */
export function hangs(view: MethodView): boolean {
  const slowest = view.method.lateHandlers?.max;
  return (view.answersOnce || view.method.kind === pb.Kind.CLIENT_STREAMING) &&
    view.longestStuckMs(pb.Stuck.RUNNING_ON) >=
      Math.max(minHangMs, slowest ? 2 * millis(slowest) : 0);
}

function explainsTime(view: MethodView): (other: Suspect) => boolean {
  return (other) => other.isAboutTime === true && isOnlyAbout(other, [view]);
}

export function hangingHandlers({ served }: Scene): Suspect[] {
  return served.filter(hangs).map((view) => {
    const deadline = deadlineOf(view);
    return {
      rule: "handler-hangs",
      key: `handler-hangs ${view.label}`,
      severity: "warning",
      summary: `Handlers of ${view.label} never return: ${formatCount(view.method.runningOn)} ` +
        `still running, up to ${
          formatDuration(view.longestStuckMs(pb.Stuck.RUNNING_ON))
        } after the caller left.`,
      evidence: [
        deadline === undefined
          ? "Their callers cancelled or went away."
          : `Callers give a deadline of ${formatDuration(deadline)}.`,
      ],
      link: view.link,
      nextStep:
        "Look for an await that never settles, such as a lock or a pool, and pass it context.signal.",
      methods: [view],
      hurts: [view],
      isAboutTime: true,
      explains: explainsTime(view),
    };
  });
}

export function missedDeadlines({ served, lately, now, isLinked }: Scene): Suspect[] {
  return served.filter(missesDeadlines).map((view) => {
    const deadline = oftenMissedDeadline(view);
    const isLost = (code: string): boolean =>
      deadline === undefined ? code === "CANCELLED" : isLate(code);
    const { count, of } = view.worstShare(isLost);
    const allowed = deadline === undefined
      ? `hang up after ${formatDuration(view.typicalMs(isLost)!)}`
      : `give a deadline of ${formatDuration(deadline)}`;
    const slowdown = slowdownOf(view, now);
    const caller = loneFailingCaller([view]);
    return {
      rule: "deadline-exceeded",
      key: `deadline-exceeded ${view.label}`,
      severity: count >= of / 2 ? "error" : "warning",
      summary: `Callers of ${view.label} ${allowed}, and ${handlerTime(view)}.`,
      evidence: [
        `${formatShare(count, of)} of its latest ${counted(of, "call")} ran out of time: ` +
        `${formatCount(view.count(isLost))} ${lately}.`,
        ...caller ? [`Most of those come from ${describeCaller(caller)}.`] : [],
        ...slowdown ? [`It ${describeSlowdown(slowdown, now)}.`] : [],
        whereTimeGoes(view, isLinked),
      ],
      link: view.link,
      nextStep: "Give the callers more time, or make the handler faster.",
      methods: [view],
      hurts: [view],
      isAboutTime: true,
      explains: explainsTime(view),
    };
  });
}

function handlerTime(view: MethodView): string {
  const { lateHandlers, runningOn } = view.method;
  if (lateHandlers?.mean) return `its handler takes ${formatDuration(millis(lateHandlers.mean))}`;
  if (runningOn > 0) {
    return `its handlers have not returned: ${formatCount(runningOn)} still running`;
  }
  const okMs = view.typicalMs((code) => code === "OK");
  return "its handler takes longer" +
    (okMs === undefined ? "" : `, though the calls that succeed take ${formatDuration(okMs)}`);
}
