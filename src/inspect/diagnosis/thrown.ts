/** Errors that the app's own code threw. */
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { formatCount, formatRelative, timeOf } from "../format.ts";
import { isFault } from "../status-kinds.ts";
import { describeCaller, loneFailingCaller } from "./callers.ts";
import type { MethodView } from "./method-view.ts";
import type { Scene } from "./scene.ts";
import { isOnlyAbout, type Suspect } from "./suspects.ts";
import { counted, listOf } from "./wording.ts";

/** A finding about a thrown error, for the rules that may explain it. */
export interface ThrownSuspect extends Suspect {
  group: pb.ThrownGroup;
}

export function thrownGroupOf(suspect: Suspect): pb.ThrownGroup | undefined {
  return (suspect as Partial<ThrownSuspect>).group;
}

/** Whether the handler chose a status, as opposed to an error that got away from it. */
export function isChosenStatus({ chain }: pb.ThrownGroup): boolean {
  return chain.length === 1 && chain[0].type === "ConnectError";
}

/** The commonest first. A bug is reported from its first throw, and a chosen status once it is common. */
export function thrownErrors(scene: Scene): ThrownSuspect[] {
  const { insight, now, sinceMs, lately } = scene;
  const groups = insight.thrown.filter(({ chain, lastTime }) =>
    chain.length > 0 && now - (timeOf(lastTime) ?? 0) <= sinceMs
  );
  return groups.sort((a, b) => Number(b.recentCount - a.recentCount)).map((group) => {
    const { chain, place, recentCount } = group;
    const [firstAt, lastAt] = [timeOf(group.firstTime), timeOf(group.lastTime)!];
    const methods = scene.served.filter(({ method }) => Object.hasOwn(group.byMethod, method.name));
    const root = chain.at(-1)!.message !== chain[0].message
      ? `, caused by ${describeThrown(chain.at(-1)!)}`
      : "";
    const where = place ? `${place.file}:${place.line}` : undefined;
    const caller = recentCount > 0 ? loneFailingCaller(methods) : undefined;
    const isOver = recentCount === 0n;
    return {
      group,
      rule: "error-thrown",
      key: `error-thrown ${group.id}`,
      severity: "warning",
      summary: `${throwerOf(group)} threw ${describeThrown(chain[0])}${root}` +
        (where ? `, at ${where}.` : "."),
      evidence: [
        (isOver ? "" : `${counted(recentCount, "time")} ${lately}, `) +
        `${formatCount(group.count)} in all. The first was ${
          formatRelative(firstAt ?? lastAt, now)
        }, ` +
        `the last ${formatRelative(lastAt, now)}.`,
        ...chain.slice(1, -1).map((error) => `In between: ${describeThrown(error)}`),
        ...place?.function ? [`The function is ${place.function}.`] : [],
        ...caller ? [`Most of the failing calls come from ${describeCaller(caller)}.`] : [],
      ],
      link: { kind: "thrown", groupId: group.id },
      nextStep: where
        ? `Read the code at ${where}. The list of errors has the whole stack.`
        : "Its stack has no frame in the app's own code. The list of errors has it.",
      startedAt: firstAt,
      endedAt: isOver ? lastAt : undefined,
      methods,
      hurts: methods,
      isSlight: isChosenStatus(group),
      explains: (other) =>
        other.rule === "calls-failing" && isOnlyAbout(other, methods) &&
        (isOver || isMuchOf(Number(recentCount), other.methods![0])),
    };
  });
}

/** One rare error must not pass for the cause of a method that fails for another reason. */
function isMuchOf(count: number, method: MethodView): boolean {
  return count >= method.count(isFault) / 4;
}

/** Calls that ended as "internal error", where what was thrown is withheld or could not be seen. */
export function unseenErrors({ insight: { coverage }, served, lately }: Scene): Suspect[] {
  if (coverage === undefined) return [];
  const isMasked = ({ method: { lastFailure }, latest }: MethodView): boolean =>
    lastFailure?.message === "internal error" && latest.some(({ code }) => code === "INTERNAL");
  const methods = served.filter((view) =>
    view.method.recentUnseenErrors > 0 || !coverage.thrownErrors && isMasked(view)
  );
  if (methods.length === 0) return [];
  const isUnwatched = methods.some(({ method }) =>
    coverage.unwatchedServices.includes(method.name.split("/")[0])
  );
  const [why, nextStep] = !coverage.thrownErrors
    ? ["withheld", "Pass thrownErrors: true to adminRoutes, or guard it with a token."]
    : isUnwatched
    ? ["not seen", "Call adminRoutes(router) before you add your services."]
    : [
      "not seen",
      "It probably comes from an interceptor. serve and connectFetchAdapter see those.",
    ];
  return [{
    rule: "error-unseen",
    key: "error-unseen",
    severity: "warning",
    summary: `${listOf(methods.map(({ label }) => label))} threw an error that is ${why}: ` +
      'callers get "internal error".',
    evidence: methods.slice(0, 5).map((view) =>
      `${
        counted(view.count((code) => code === "INTERNAL"), "call")
      } to ${view.label} ended with INTERNAL ${lately}.`
    ),
    link: methods[0].link,
    nextStep,
    methods,
    explains: (other) => other.rule === "calls-failing" && isOnlyAbout(other, methods),
  }];
}

function throwerOf({ thrower, byMethod }: pb.ThrownGroup): string {
  const names = Object.keys(byMethod);
  if (thrower === pb.Thrower.INTERCEPTOR) return "An interceptor";
  return names.length === 1 ? names[0] : `The code of ${names.length} methods`;
}

function describeThrown({ type, code, message }: pb.ThrownError): string {
  const name = code && !message.includes(code) ? `${type} (${code})` : type;
  return message ? `${name}: ${message}` : name;
}
