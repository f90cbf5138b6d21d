/** One method of Insight, with the figures that the rules ask for. */
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { statusNames } from "../../notation/status-names.ts";
import { median } from "../arithmetic.ts";
import { millis } from "../format.ts";
import { methodLabel, total } from "../insight.ts";
import type { Link } from "./finding.ts";

/** Fewer calls than this say nothing about a share or about what is usual. */
export const minCalls = 5;

/** One of a method's last 32 calls. */
export interface EndedCall {
  ageMs: number;
  code: string;
  durationMs: number;
  timeoutMs: number | undefined;
  dependencyMs: number;
}

/** How many of some calls had a status. */
export interface Share {
  count: number;
  of: number;
}

export class MethodView {
  readonly label: string;
  /** Oldest first. An older server tells of none. */
  readonly latest: EndedCall[];

  constructor(readonly method: pb.Method, private readonly insight: pb.Insight) {
    this.label = methodLabel(method);
    const columns = method.latest;
    this.latest = columns?.codes.map((code, at) => ({
      ageMs: columns.ageMs[at],
      code: statusNames[code],
      durationMs: columns.durationMs[at],
      timeoutMs: columns.timeoutMs[at] >= 0 ? columns.timeoutMs[at] : undefined,
      dependencyMs: columns.dependencyMs[at] ?? 0,
    })) ?? [];
  }

  get isServed(): boolean {
    return this.method.side === pb.Side.SERVER;
  }

  /** Whether it has one response, so that its duration is somebody's wait. */
  get answersOnce(): boolean {
    return this.method.kind === pb.Kind.UNARY;
  }

  get link(): Link {
    const { side, name, target } = this.method;
    return { kind: "method", side, name, target };
  }

  /** How many calls ended in the window, or how many with a status that `counted` picks. */
  count(counted?: (code: string) => boolean): number {
    return total(this.method.stats?.recentByCode, counted);
  }

  /**
   * Whether at least `minCalls` calls, and `share` of all, had such a status. The last calls count
   * apart from the window, which would dilute a fault that has just begun.
   */
  reaches(counted: (code: string) => boolean, share: number): boolean {
    return this.shares(counted).some(({ count, of }) => count >= Math.max(minCalls, of * share));
  }

  /** The window's share, unless that of the last calls is clearly worse. */
  worstShare(counted: (code: string) => boolean): Share {
    const [window, last] = this.shares(counted);
    return last.count >= minCalls && last.count / last.of > 1.5 * window.count / window.of
      ? last
      : window;
  }

  /** The median duration of its last calls, or of those with a status that `counted` picks. */
  typicalMs(counted: (code: string) => boolean = () => true): number | undefined {
    const calls = this.latest.filter(({ code }) => counted(code)).slice(-10);
    return median(calls.map(({ durationMs }) => durationMs));
  }

  /** Its listed calls that are stuck in one way, longest stuck first. */
  stuckCalls(how: pb.Stuck): pb.Call[] {
    return this.insight.stuck.filter((call) => call.stuck === how && this.isOf(call));
  }

  longestStuckMs(how: pb.Stuck): number {
    const stuckFor = this.stuckCalls(how)[0]?.stuckFor;
    return stuckFor ? millis(stuckFor) : 0;
  }

  callsInFlight(): pb.Call[] {
    return this.insight.inFlight.filter((call) => this.isOf(call));
  }

  isOf({ side, method, target }: pb.Call): boolean {
    return side === this.method.side && method === this.method.name &&
      target === this.method.target;
  }

  /** What this served method has recorded of its calls to an outgoing one. */
  dependencyOn({ method: { name, target } }: MethodView): pb.Dependency | undefined {
    return this.method.dependencies.find((each) => each.method === name && each.target === target);
  }

  private shares(counted: (code: string) => boolean): [window: Share, last: Share] {
    const count = this.latest.filter(({ code }) => counted(code)).length;
    return [{ count: this.count(counted), of: this.count() }, { count, of: this.latest.length }];
  }
}
