import type { Side } from "../../../gen/connectadmin/v1/insight_pb.ts";

/** The entity that a finding is about. */
export type Link =
  | { kind: "channel" | "subchannel" | "socket"; id: bigint }
  | { kind: "method" | "in-flight"; side: Side; name: string; target: string }
  | { kind: "health"; service: string }
  | { kind: "xds"; scope: string; typeUrl: string; name: string }
  | { kind: "thrown"; groupId: string }
  | { kind: "process" | "strays" | "target" };

/** Which check found a finding. docs/diagnosis.md describes each. */
export type Rule =
  | "error-thrown"
  | "error-unseen"
  | "backend-failing"
  | "backend-slow"
  | "loop-blocked"
  | "heap-full"
  | "stray-requests"
  | "overload"
  | "deadline-exceeded"
  | "handler-hangs"
  | "reader-stalled"
  | "calls-queued"
  | "connection-silent"
  | "channel-churn"
  | "caller-failing"
  | "method-slower"
  | "trailers-dropped"
  | "connection-failing"
  | "connection-flapping"
  | "calls-failing"
  | "call-stuck"
  | "flow-control"
  | "certificate-expiry"
  | "not-serving"
  | "xds-rejected"
  | "xds-missing";

/** Something that is wrong. Its text comes in part from the target: show it as text. */
export interface Finding {
  rule: Rule;
  /** Names the fault. It is unique in one diagnosis, and the same in each process that has the fault. */
  key: string;
  severity: "error" | "warning";
  /** One plain sentence. */
  summary: string;
  /** The facts behind it, one a line. A cause's own evidence names the methods that it hurts. */
  evidence: string[];
  link: Link;
  /** What to do about it. */
  nextStep?: string;
  /** Set on an effect: the `key` of the finding that causes it, which is itself no effect. */
  causedBy?: string;
  /** When it began, where that is known, in milliseconds since the epoch. */
  startedAt?: number;
  /** Set if it is over. Only a diagnosis that looks back has such findings. */
  endedAt?: number;
}

/** One fault: a finding that is no effect, and the findings that it causes. */
export interface Fault<Found extends Finding = Finding> {
  cause: Found;
  effects: Found[];
}

/** Puts each effect beneath its cause, and keeps the order. */
export function faultsOf<Found extends Finding>(findings: readonly Found[]): Fault<Found>[] {
  const faults = new Map<string, Fault<Found>>();
  for (const cause of findings) if (!cause.causedBy) faults.set(cause.key, { cause, effects: [] });
  for (const finding of findings) {
    if (!finding.causedBy) continue;
    const fault = faults.get(finding.causedBy);
    if (fault) fault.effects.push(finding);
    else faults.set(finding.key, { cause: finding, effects: [] });
  }
  return [...faults.values()];
}
