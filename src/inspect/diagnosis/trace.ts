import * as pb from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { formatRelative, timeOf } from "../format.ts";

export interface TraceEvent {
  at?: number;
  description: string;
  /** The state that the entity entered, if that is what the event says. */
  state?: string;
  /** What went wrong, if the event says. */
  cause?: string;
  /** A connection ended as it should: the client let it go, or HTTP/1.1 did not keep it alive. */
  routine: boolean;
}

/**
 * gRFC A3 leaves the wording open:
 * - ours: "State changed to TRANSIENT_FAILURE: ..."
 * - grpc-js: "Connectivity state change to READY"
 * - grpc-go: "Subchannel Connectivity change to TRANSIENT_FAILURE, last error: ..."
 * - C-core: "Channel state change to IDLE", "Subchannel connectivity state changed to IDLE: ..."
 */
const stateChange =
  /changed? to (IDLE|CONNECTING|READY|TRANSIENT_FAILURE|SHUTDOWN)\b(?:(?:, last error)?: (.+))?/s;

/** Oldest first. */
export function eventsOf({ data }: pb.Channel | pb.Subchannel): TraceEvent[] {
  return (data?.trace?.events ?? []).map(({ description, severity, timestamp }) => {
    const [, state, detail] = stateChange.exec(description) ?? [];
    const notable = severity >= pb.ChannelTraceEvent_Severity.CT_WARNING;
    const cause = state ? detail : notable ? description : undefined;
    const routine = !notable && /HTTP\/1\.1 connection|closed by the client/.test(detail ?? "");
    return { at: timeOf(timestamp), description, state, cause, routine };
  });
}

/** The events since the entity was last READY. */
export function sinceReady(events: TraceEvent[]): TraceEvent[] {
  return events.slice(events.findLastIndex(({ state }) => state === "READY") + 1);
}

export function quote({ at, description }: TraceEvent, now: number): string {
  return at === undefined ? description : `${formatRelative(at, now)}: ${description}`;
}
