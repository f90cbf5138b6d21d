/** One caller that makes most of the failures. */
import type * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { sum } from "../arithmetic.ts";
import { formatCount, formatShare } from "../format.ts";
import { groupBy } from "../group-by.ts";
import { isEveryday, isFailure } from "../status-kinds.ts";
import { type MethodView, minCalls } from "./method-view.ts";
import type { Scene } from "./scene.ts";
import { isOnlyAbout, type Suspect } from "./suspects.ts";
import { counted, describeFailure } from "./wording.ts";

type CallerName = Pick<pb.Caller, "address" | "identity" | "userAgent">;

/** A caller's calls to some methods, beside those of all others. */
interface FailingCaller extends CallerName {
  calls: number;
  failures: number;
  code: string;
  otherCalls: number;
  otherFailures: number;
}

/** A failing caller's calls must fail this many times as often as those of the rest. */
const contrast = 4;

export function describeCaller({ address, identity, userAgent }: CallerName): string {
  const details = [identity && address, userAgent && `user agent "${userAgent}"`].filter(Boolean);
  const name = identity || address || "an unknown address";
  return details.length > 0 ? `${name} (${details.join(", ")})` : name;
}

/** The caller that makes two thirds of the failures of `methods`, while the others mostly succeed. */
export function loneFailingCaller(methods: MethodView[]): FailingCaller | undefined {
  const entries = groupBy(methods.flatMap(({ method }) => method.callers), describeCaller);
  const failuresOf = (rows: pb.Caller[]): number => sum(rows.map((row) => row.recentFailures));
  const [rows] = [...entries.values()].sort((a, b) => failuresOf(b) - failuresOf(a));
  if (rows === undefined) return undefined;
  const worst = rows.reduce((a, b) => b.recentFailures > a.recentFailures ? b : a);
  const [calls, failures] = [sum(rows.map((row) => row.recentCalls)), failuresOf(rows)];
  const otherCalls = sum(methods.map((view) => view.count())) - calls;
  const otherFailures = Math.max(0, sum(methods.map((view) => view.count(isFailure))) - failures);
  const code = worst.lastFailureCode;
  const [least, share] = isEveryday(code) ? [2 * minCalls, 0.9] : [minCalls, 0.1];
  const standsOut = failures >= Math.max(least, calls * share, 2 * otherFailures) &&
    otherCalls >= minCalls && failures / calls >= contrast * otherFailures / otherCalls;
  return standsOut ? { ...worst, calls, failures, code, otherCalls, otherFailures } : undefined;
}

export function failingCallers(scene: Scene): Suspect[] {
  // Only a method that others call too can show that the fault is the caller's.
  const blamed = scene.served.filter((view) => {
    // The rule for deadlines says more of a caller that gives too little time.
    const code = loneFailingCaller([view])?.code;
    return code !== undefined && code !== "DEADLINE_EXCEEDED";
  });
  return [...groupBy(blamed, (view) => describeCaller(loneFailingCaller([view])!))].flatMap(
    ([name, methods]): Suspect[] => {
      const caller = loneFailingCaller(methods);
      if (caller === undefined) return [];
      const { failures, calls, otherCalls, otherFailures, code } = caller;
      const { lastFailure } = methods[0].method;
      const passedOn = scene.outgoing.filter(({ method }) => method.lastFailure?.code === code);
      return [{
        rule: "caller-failing",
        key: `caller-failing ${name}`,
        severity: "warning",
        summary:
          `One caller, ${name}, makes ${formatShare(failures, failures + otherFailures)} of ` +
          `the failures, most lately with ${code}.`,
        evidence: [
          `${formatCount(failures)} of its ${counted(calls, "call")} failed ${scene.lately}, and ` +
          `${formatCount(otherFailures)} of the other callers' ${formatCount(otherCalls)}.`,
          ...lastFailure ? [describeFailure(lastFailure, scene.now)] : [],
        ],
        link: methods[0].link,
        nextStep:
          "Find out what that caller sends differently. Behind a proxy, the address is the proxy's.",
        methods,
        hurts: methods,
        explains: (other) =>
          (other.rule === "calls-failing" || other.rule === "error-thrown") &&
          isOnlyAbout(other, [...methods, ...passedOn]),
      }];
    },
  );
}
