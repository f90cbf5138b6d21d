import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { blindSpots } from "../../inspect/diagnosis/blind-spots.ts";
import { formatCount, timeOf } from "../../inspect/format.ts";
import { methodLabel } from "../../inspect/insight.ts";
import { fields } from "../terminal/table.ts";
import type { Line } from "../terminal/text.ts";
import type { Clock } from "./channelz.ts";

const throwers: Partial<Record<pb.Thrower, string>> = {
  [pb.Thrower.HANDLER]: "a handler",
  [pb.Thrower.STREAM]: "a response stream",
  [pb.Thrower.INTERCEPTOR]: "an interceptor or a request gate",
};

/** One group of errors, with the stack of each error in its chain. `where` names its processes. */
export function thrownView(group: pb.ThrownGroup, where: string | undefined, clock: Clock): Line[] {
  const { chain, place, lastCall, failedDependency: passedOn } = group;
  const methods = Object.entries(group.byMethod).sort((a, b) => Number(b[1] - a[1]));
  const facts = fields([
    ["Place", place && frameText(place)],
    ["Thrown by", throwers[group.thrower]],
    ["Count", `${formatCount(group.count)}, ${formatCount(group.recentCount)} in the last minute`],
    ["First", clock(timeOf(group.firstTime))],
    ["Last", clock(timeOf(group.lastTime))],
    ["Methods", methods.map(([name, count]) => `${name} (${formatCount(count)})`).join(", ")],
    ["On", where],
    ["Failed call", passedOn && `${methodLabel(passedOn)}: ${passedOn.code}`],
    ["Last trace", lastCall?.traceId],
  ]);
  return [
    { text: chain[0] ? headline(chain[0]) : "An error", tone: "bold" },
    ...facts.map((line) => ["  ", line].flat()),
    ...chain.flatMap((error, at): Line[] => [
      at === 0 ? "  Stack:" : `  Caused by ${headline(error)}`,
      ...stackLines(error.stack),
    ]),
  ];
}

/** Why a process may have thrown more than it shows, and how to change that. */
export function thrownBlindSpots(insight: pb.Insight): string[] {
  // The other blind spots have no bearing on thrown errors.
  const coverage = insight.coverage &&
    { ...insight.coverage, linkedCalls: true, unknownPaths: true };
  return blindSpots({ ...insight, coverage });
}

function headline({ type, code, message }: pb.ThrownError): string {
  return `${type}${code && !message.includes(code) ? ` [${code}]` : ""}: ${message}`;
}

/** Shows the frames down to the app's outermost. Those beyond it are the same for every call. */
function stackLines(stack: pb.Frame[]): Line[] {
  const shown = stack.slice(0, stack.findLastIndex(({ isApp }) => isApp) + 1 || stack.length);
  const lines = shown.map((frame): Line => ({
    text: `    at ${frameText(frame)}`,
    tone: frame.isApp ? undefined : "dim",
  }));
  const rest = stack.length - shown.length;
  return rest > 0 ? [...lines, { text: `    and ${rest} outside the app`, tone: "dim" }] : lines;
}

function frameText({ function: name, file, line, column }: pb.Frame): string {
  const position = [file, line, column].filter(Boolean).join(":");
  return name && position ? `${name} (${position})` : name || position;
}
