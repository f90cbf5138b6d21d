/** The runtime itself: a blocked event loop, and a heap that is nearly full. */
import { sum } from "../arithmetic.ts";
import { formatDuration, formatRelative, formatShare, millis, timeOf } from "../format.ts";
import { groupBy } from "../group-by.ts";
import { episodesOf } from "./history-steps.ts";
import type { MethodView } from "./method-view.ts";
import { presentMs, type Scene } from "./scene.ts";
import type { Suspect } from "./suspects.ts";
import { counted } from "./wording.ts";

const heapWarningShare = 0.8;
const heapErrorShare = 0.9;

export function fullHeap({ insight: { process } }: Scene): Suspect[] {
  const used = process?.heapFloorBytes ?? process?.heapUsedBytes;
  const limit = process?.heapLimitBytes;
  if (!used || !limit || used < limit * heapWarningShare) return [];
  const mebibytes = (bytes: number): string => `${Math.round(bytes / 2 ** 20)} MiB`;
  const first = process.history?.heapUsedBytes.find((bytes) => bytes >= 0);
  return [{
    rule: "heap-full",
    key: "heap-full",
    severity: used >= limit * heapErrorShare ? "error" : "warning",
    summary: `The heap is nearly full: ${mebibytes(used)} of ${mebibytes(limit)}, or ${
      formatShare(used, limit)
    }.`,
    evidence: [
      "The process ends when the heap reaches that limit.",
      ...process.gcShare
        ? [`Garbage collection takes ${formatShare(process.gcShare, 1)} of the time.`]
        : [],
      ...first && first < used * 0.9 ? [`It has grown from ${mebibytes(first)}.`] : [],
    ],
    link: { kind: "process" },
    nextStep: "Take a heap snapshot to find what grows, or raise --max-old-space-size.",
    // A collection can begin in any method's code, so even a stall that has a method may be the heap's.
    explains: (other) => other.isAboutTime === true,
  }];
}

interface TimedStall {
  at: number;
  endsAt: number;
  ms: number;
  method: string;
  /** Whether the process computed meanwhile, as opposed to waiting or not being scheduled. */
  wasBusy: boolean;
}

/** A stall that nothing in the process accounts for is often the machine's, and weighs less. */
function weightOf(stalls: TimedStall[]): number {
  return sum(stalls.map(({ ms, method, wasBusy }) => method || wasBusy ? ms : 0.4 * ms));
}

/** Stalls are a finding by themselves if they add up to 1 s within 15 s, or a method blocks for 500 ms. */
function isGrave(stalls: TimedStall[]): boolean {
  return stalls.some((stall) =>
    stall.method !== "" && stall.ms >= 500 ||
    weightOf(stalls.filter(({ at }) => at >= stall.at && at < stall.at + 15_000)) >= 1000
  );
}

export function blockedLoop(scene: Scene): Suspect[] {
  const { insight, now, sinceMs } = scene;
  const stalls = (insight.process?.stalls ?? []).map(({ startTime, duration, method, cpuTime }) => {
    const [at, ms] = [Math.min(timeOf(startTime) ?? 0, now), duration ? millis(duration) : 0];
    return { at, endsAt: at + ms, ms, method, wasBusy: !cpuTime || millis(cpuTime) >= ms / 2 };
  }).filter(({ endsAt }) => now - endsAt <= sinceMs).reverse();
  const present = stalls.filter(({ endsAt }) => now - endsAt <= presentMs);
  const earlier = episodesOf(stalls.slice(0, stalls.length - present.length), presentMs);
  return [
    ...present.length > 0 ? [stallSuspect(scene, present, false)] : [],
    ...earlier.map((episode) => stallSuspect(scene, episode, true)),
    ...saturatedLoop(scene),
  ];
}

function stallSuspect({ served, now }: Scene, stalls: TimedStall[], isOver: boolean): Suspect {
  const totalMs = sum(stalls.map(({ ms }) => ms));
  const longestMs = Math.max(...stalls.map(({ ms }) => ms));
  const waited = sum(stalls.filter(({ wasBusy }) => !wasBusy).map(({ ms }) => ms)) > totalMs / 2;
  // A process that is not scheduled stops in any code, so it takes more to blame a method then.
  // Otherwise a tenth is enough, as code that blocks after an `await` is timed for only some stalls.
  const blamedMs = totalMs * (waited ? 0.8 : 0.1);
  const [blamed] = [...groupBy(stalls, ({ method }) => method)]
    .sort(([, a], [, b]) => weightOf(b) - weightOf(a))
    .find(([method, its]) => method && sum(its.map(({ ms }) => ms)) >= blamedMs) ?? [""];
  const isSlight = !isGrave(stalls);
  const [first, last] = [stalls[0], stalls.at(-1)!];
  const culprit = served.find(({ label }) => label === blamed);
  return {
    rule: "loop-blocked",
    key: isOver ? `loop-blocked at ${first.at}` : "loop-blocked",
    severity: "warning",
    summary:
      `The event loop was blocked ${blamed ? `by ${blamed} ` : ""}${
        counted(stalls.length, "time")
      }, ` +
      `for up to ${formatDuration(longestMs)} and ${formatDuration(totalMs)} in all.`,
    evidence: [
      `No other call runs meanwhile. The first stall was ${
        formatRelative(first.at, now)
      }, the last ${formatRelative(last.at, now)}.`,
      ...blamed ? [] : ["No method's code was measured to fill the stalls."],
      ...waited
        ? [
          "The process used little CPU meanwhile: it waited in a synchronous call, or was not scheduled.",
        ]
        : [],
    ],
    link: { kind: "process" },
    nextStep: blamed
      ? "Move that method's synchronous work to a worker thread, or cut it into pieces."
      : waited
      ? "Look for a synchronous file or child-process call, and check the container's CPU limit."
      : "Look at timers and background jobs, or take a CPU profile.",
    startedAt: first.at,
    endedAt: isOver ? last.endsAt : undefined,
    hurts: culprit && [culprit],
    isAboutTime: true,
    isSlight,
    isCircumstance: waited && !blamed,
    explains: ({ isAboutTime, methods = [], rule }) =>
      isAboutTime === true && rule !== "handler-hangs" && rule !== "reader-stalled" &&
      (isOver || methods.every((view) => waitsInStalls(view, stalls, now))),
  };
}

/** Whether most of a method's failed or slow calls ended in or just after a stall of their size. */
function waitsInStalls({ latest }: MethodView, stalls: TimedStall[], now: number): boolean {
  const waits = latest.filter(({ durationMs, code }) => code !== "OK" || durationMs >= 50);
  const inStalls = waits.filter(({ ageMs, durationMs }) =>
    stalls.some(({ at, endsAt, ms }) =>
      ms >= durationMs / 3 && now - ageMs >= at && now - ageMs - durationMs <= endsAt + 150
    )
  );
  return inStalls.length > waits.length / 2;
}

/** A loop can be full of short tasks, and then delays every call with no stall to show for it. */
function saturatedLoop({ insight: { process } }: Scene): Suspect[] {
  const delayMs = process?.loopDelay?.p90 ? millis(process.loopDelay.p90) : 0;
  if ((process?.loopUse ?? 0) < 0.95 || delayMs < 50) return [];
  return [{
    rule: "loop-blocked",
    key: "loop-blocked",
    severity: "warning",
    summary: `The event loop is busy ${
      formatShare(process!.loopUse!, 1)
    } of the time, and runs timers ${formatDuration(delayMs)} late.`,
    evidence: ["The process has more work than one core can do."],
    link: { kind: "process" },
    nextStep: "Add replicas, or take a CPU profile.",
    isAboutTime: true,
    explains: (other) => other.isAboutTime === true,
  }];
}
