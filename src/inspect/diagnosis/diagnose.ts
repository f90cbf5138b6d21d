import type { Insight } from "../../../gen/connectadmin/v1/insight_pb.ts";
import type { Graph } from "../graph.ts";
import type { ServiceHealth } from "../health.ts";
import type { XdsClient } from "../xds.ts";
import { failingChannelCalls, failingMethods, stuckCalls } from "./calls.ts";
import { failingConnections, flappingConnections } from "./connections.ts";
import type { Finding } from "./finding.ts";
import { expiringCertificates, stalledSockets } from "./sockets.ts";
import { notServing, xdsProblems } from "./statuses.ts";

/** An `Inspection`, or any part of one. */
export interface Observed {
  time: number;
  channelz?: { value?: Graph };
  health?: { value?: ServiceHealth[] };
  insight?: { value?: Insight };
  xds?: { value?: XdsClient[] };
  /** Set if the reader got a gRPC response with no status, and then got through in this protocol. */
  fellBackTo?: string;
}

export interface DiagnoseOptions {
  /** Also reports what ended within this time. The default is only what goes on. */
  sinceMs?: number;
}

/** What is wrong, errors first, from whichever services answered. */
export function diagnose(
  { time, channelz, health, insight, xds }: Observed,
  _options: DiagnoseOptions = {},
): Finding[] {
  const graph = channelz?.value;
  const calls = insight?.value;
  const findings = [
    notServing(health?.value ?? []),
    xdsProblems(xds?.value ?? [], time),
    graph ? failingConnections(graph, calls, time) : [],
    graph ? flappingConnections(graph, time) : [],
    calls ? failingMethods(calls, time) : [],
    graph ? failingChannelCalls(graph, calls, time) : [],
    calls ? stuckCalls(calls, time) : [],
    graph ? stalledSockets(graph, time) : [],
    graph ? expiringCertificates(graph, time) : [],
  ].flat();
  return findings.sort((a, b) => a.severity.localeCompare(b.severity));
}
