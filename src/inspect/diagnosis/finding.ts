import type { Side } from "../../../gen/connectadmin/v1/insight_pb.ts";

/** The entity that a finding is about. */
export type Link =
  | { kind: "channel" | "subchannel" | "socket"; id: bigint }
  | { kind: "method" | "in-flight"; side: Side; name: string; target: string }
  | { kind: "health"; service: string }
  | { kind: "xds"; scope: string; typeUrl: string; name: string };

/** Something that is wrong. Its text comes in part from the target: show it as text. */
export interface Finding {
  /** Which check found it. */
  rule:
    | "connection-failing"
    | "connection-flapping"
    | "calls-failing"
    | "call-stuck"
    | "flow-control"
    | "certificate-expiry"
    | "not-serving"
    | "xds-rejected"
    | "xds-missing";
  severity: "error" | "warning";
  /** One plain sentence. */
  summary: string;
  /** The facts behind it, one a line. */
  evidence: string[];
  link: Link;
}
