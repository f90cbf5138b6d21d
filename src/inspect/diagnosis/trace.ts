import * as pb from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { formatRelative, timeOf } from "../format.ts";

export interface ReadEvent {
  at?: number;
  description: string;
  /** The state that the entity entered, if that is what the event says. */
  state?: string;
  /** What went wrong, if the event says. */
  cause?: string;
  /** Set if the cause is only a status, of which another entity's trace may say more. */
  isVague?: boolean;
  /** A connection ended as it should: one end let it go, or HTTP/1.1 did not keep it alive. */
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
const orderlyEnd = /HTTP\/1\.1 connection|closed by the client|NO_ERROR|calls were cancelled/;

/** Oldest first. */
export function eventsOf({ data }: pb.Channel | pb.Subchannel): ReadEvent[] {
  return (data?.trace?.events ?? []).map(({ description, severity, timestamp }) => {
    const at = timeOf(timestamp);
    const java = readJavaEvent(description);
    if (java) return { at, description: description.split("\n", 1)[0], ...java };
    const [, state, detail] = stateChange.exec(description) ?? [];
    const notable = severity >= pb.ChannelTraceEvent_Severity.CT_WARNING;
    const cause = state ? detail : notable ? description : undefined;
    return { at, description, state, cause, routine: !notable && orderlyEnd.test(detail ?? "") };
  });
}

/** grpc-java logs all at INFO, and puts a channel's cause inside the text of its picker. */
function readJavaEvent(text: string): Omit<ReadEvent, "description"> | undefined {
  const entered = /^Entering (\w+) state\b/.exec(text)?.[1];
  if (entered) {
    const [, status, thrown] =
      /Status\{code=(?!OK)\w+, description=(.*?), cause=(?:null|(?:[\w.$]+: )*([^\n}]+))/.exec(
        text,
      ) ?? [];
    // Only its subchannel's trace tells why a channel left READY.
    return { state: entered, cause: thrown ?? status, routine: entered !== "TRANSIENT_FAILURE" };
  }
  const failure = /^TRANSIENT_FAILURE \((.*)\)\. Will reconnect/s.exec(text)?.[1];
  if (failure) return { state: "TRANSIENT_FAILURE", cause: failure, isVague: true, routine: false };
  const lost = /^\w+Transport<\d+>.* SHUTDOWN with (.*)/.exec(text)?.[1];
  if (lost) return { state: "IDLE", routine: orderlyEnd.test(lost) };
  const state = /^(READY$|CONNECTING(?= as requested| after backoff))/.exec(text)?.[1];
  return state ? { state, routine: false } : undefined;
}

/** The index of grpc-go's last report from the resolver, or -1, and whether it has no address. */
export function lastResolution(events: ReadEvent[]): { at: number; isEmpty: boolean } {
  const at = events.findLastIndex(({ description }) =>
    description.startsWith("Resolver state updated")
  );
  const text = events[at]?.description ?? "";
  return { at, isEmpty: /"Addresses": (null|\[\])/.test(text) && !text.includes('"Addr"') };
}

/** The events since the entity was last READY. */
export function sinceReady(events: ReadEvent[]): ReadEvent[] {
  return events.slice(events.findLastIndex(({ state }) => state === "READY") + 1);
}

export function quote({ at, description }: ReadEvent, now: number): string {
  return at === undefined ? description : `${formatRelative(at, now)}: ${description}`;
}
