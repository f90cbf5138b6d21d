/** Finds the processes behind one address by asking again and again, on new connections. */
import type { DescMessage } from "@bufbuild/protobuf";
import type { ConnectError, Transport, UnaryResponse } from "@connectrpc/connect";
import {
  type GetInsightResponseSchema,
  InsightService,
  type Instance,
} from "../../../gen/connectadmin/v1/insight_pb.ts";
import { Channelz } from "../../../gen/grpc/channelz/v1/channelz_pb.ts";
import { timeOf } from "../../inspect/format.ts";
import type { Lane, Lanes } from "./lanes.ts";
import { settlesWithin } from "./patience.ts";
import { maxTargets } from "./target.ts";

/** How many connections must lead to one and the same process before it is taken to be alone. */
export const visitsToSole = 6;
/** Two calls on one connection are the least that can show a balancer that chooses by request. */
const callsPerVisit = 2;
const callsPerVisitByRequest = 8;
/** A fair random balancer hides one more process from a census about once in e to this power. */
const certainty = 8;
const patienceMs = 250;

/** The marks of a process with no Insight and no id, and of one that refuses or does not answer. */
const foreignMark = "(foreign)";
const obstacleMark = "(obstacle)";

export interface Census {
  /** The processes that named themselves, each with what its Insight says of it. */
  named: Map<string, Instance | undefined>;
  /** The marks of those that answered with no id. Older ones differ by when they began to count. */
  nameless: Set<string>;
  /** Whether one of those is an older connect-admin. */
  hasOlder: boolean;
  /** The latest call that was refused or lost, with no word of the process. */
  obstacle?: ConnectError;
}

/** Makes at least `minVisits` connections, and as many as it takes once one shows a new process. */
export async function takeCensus(
  lanes: Lanes,
  minVisits: number,
  known: ReadonlySet<string> = new Set(),
): Promise<Census> {
  const census: Census = { named: new Map(), nameless: new Set(), hasOlder: false };
  const unfinished: Promise<void>[] = [];
  let [visits, calls] = [0, 0];

  async function visit(lane: Lane): Promise<void> {
    const release = lanes.hold(lane);
    const planned = lanes.isByRequest ? callsPerVisitByRequest : callsPerVisit;
    visits++;
    calls += planned;
    for (let call = 0; call < planned; call++) {
      if (!await identify(lanes, lane, census)) break;
    }
    release();
    if (lane !== first) lanes.closeIfSpare(lane);
  }

  function visitsLeft(): number {
    const seen = census.named.size + census.nameless.size + Number(census.obstacle !== undefined);
    const hasNews = [...census.named.keys()].some((id) => !known.has(id));
    if (seen <= 1 || !hasNews || seen > maxTargets) return minVisits - visits;
    // This is the bound of the coupon collector's problem, for one process more than were seen.
    const draws = (seen + 1) * (Math.log(seen + 1) + certainty);
    return Math.ceil(lanes.isByRequest ? (draws - calls) / callsPerVisitByRequest : draws - visits);
  }

  function visitAnew(): Promise<void> {
    const visiting = visit(lanes.open());
    unfinished.push(visiting);
    return visiting;
  }

  const first = lanes.any();
  unfinished.push(visit(first));
  await settlesWithin(unfinished[0], patienceMs);
  // Asking again tells nothing of another library's server, and adds to the failures that it counts.
  if (census.nameless.has(foreignMark) && lanes.ids.size === 0) return census;
  do {
    for (let left = visitsLeft(); left > 0; left = visitsLeft()) {
      await Promise.all(Array.from({ length: left }, () => lanes.pacer.run(visitAnew, patienceMs)));
    }
    // The process that is slowest to answer may be the very one that is in trouble.
    await Promise.all(unfinished.splice(0));
  } while (visitsLeft() > 0);
  return census;
}

/** Asks who is there, and tells whether asking again on this lane can show more. */
async function identify(lanes: Lanes, lane: Lane, census: Census): Promise<boolean> {
  const reply = await lanes.send(lane, { run: askInsight });
  const { id, reading } = reply.reading.state === "absent"
    ? await lanes.send(lane, { run: askChannelz })
    : reply;
  const insight = reply.reading.value?.message.insight;
  if (id !== undefined) {
    census.named.set(id, insight?.instance ?? census.named.get(id));
    return true;
  }
  if (reply.reading.state !== "absent" && reading.state !== "ok") {
    census.obstacle = reading.error;
    lanes.note(lane, obstacleMark, lanes.marks);
    // A response has headers, and a lost connection or a silence has none.
    return reading.error.metadata.has("content-type");
  }
  const mark = insight ? `(since ${timeOf(insight.since)})` : foreignMark;
  census.nameless.add(mark);
  census.hasOlder ||= insight !== undefined;
  lanes.note(lane, mark, lanes.marks);
  return insight !== undefined;
}

/** An older server does not know `instanceOnly`, so the other fields keep its answer small. */
function askInsight(
  transport: Transport,
  signal: AbortSignal,
): Promise<UnaryResponse<DescMessage, typeof GetInsightResponseSchema>> {
  const request = { instanceOnly: true, appOnly: true, maxInFlight: 1 };
  return transport.unary(InsightService.method.getInsight, signal, undefined, undefined, request);
}

function askChannelz(transport: Transport, signal: AbortSignal): Promise<UnaryResponse> {
  const request = { maxResults: 1n };
  return transport.unary(Channelz.method.getServers, signal, undefined, undefined, request);
}
