import type { Insight } from "../../../gen/connectadmin/v1/insight_pb.ts";
import type { Graph } from "../graph.ts";
import type { ServiceHealth } from "../health.ts";
import type { XdsClient } from "../xds.ts";
import { asBackendFault, failingBackends, isStarved, slowBackends } from "./backends.ts";
import { failingCallers } from "./callers.ts";
import { failingChannelCalls, failingMethods, stuckCalls } from "./calls.ts";
import { overloads, stalledReaders } from "./capacity.ts";
import { churningChannels, queuedCalls, silentConnections } from "./channel-use.ts";
import { failingConnections, flappingConnections, recoveredConnections } from "./connections.ts";
import { hangingHandlers, missedDeadlines } from "./deadlines.ts";
import type { Finding } from "./finding.ts";
import { notServing } from "./health.ts";
import { endedEpisodes } from "./past.ts";
import { blockedLoop, fullHeap } from "./process.ts";
import { type Scene, sceneOf } from "./scene.ts";
import { slowerMethods } from "./slowdown.ts";
import { expiringCertificates, stalledSockets } from "./sockets.ts";
import { droppedTrailers, strayRequests } from "./strays.ts";
import { settle, type Suspect } from "./suspects.ts";
import { isChosenStatus, thrownErrors, unseenErrors } from "./thrown.ts";
import { xdsProblems } from "./xds.ts";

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

/** What is wrong, from whichever services answered: the causes, and then their effects. */
export function diagnose(observed: Observed, { sinceMs }: DiagnoseOptions = {}): Finding[] {
  const { time, health, xds, fellBackTo } = observed;
  const graph = observed.channelz?.value;
  const insight = observed.insight?.value;
  const scene = insight && sceneOf(insight, time, sinceMs);
  return settle([
    notServing(health?.value ?? []),
    xdsProblems(xds?.value ?? [], time),
    droppedTrailers(fellBackTo),
    scene ? fromInsight(scene) : [],
    graph ? failingConnections(graph, insight, time).map((each) => withCalls(each, scene)) : [],
    graph && sinceMs ? recoveredConnections(graph, time, sinceMs) : [],
    graph ? flappingConnections(graph, time) : [],
    graph ? failingChannelCalls(graph, insight, time) : [],
    graph ? stalledSockets(graph, time) : [],
    graph ? expiringCertificates(graph, time) : [],
  ].flat());
}

function fromInsight(scene: Scene): Suspect[] {
  const overloaded = overloads(scene);
  const thrown = thrownErrors(scene);
  const bugs = thrown.filter(({ group }) => !isChosenStatus(group));
  // Whoever sets off a bug, the fault is the server's. The error's own evidence names the caller.
  const hasNoBug = ({ methods }: Suspect): boolean =>
    !bugs.some((bug) =>
      bug.endedAt === undefined && bug.methods!.some((view) => methods!.includes(view))
    );
  return [
    fullHeap(scene),
    blockedLoop(scene),
    silentConnections(scene),
    queuedCalls(scene),
    failingBackends(scene),
    slowBackends(scene, (view) => overloaded.some(({ methods }) => methods?.[0] === view)),
    churningChannels(scene),
    overloaded,
    failingCallers(scene).filter(hasNoBug),
    thrown,
    unseenErrors(scene),
    stalledReaders(scene),
    hangingHandlers(scene),
    missedDeadlines(scene),
    slowerMethods(scene),
    strayRequests(scene),
    // An outgoing call that had no time left says nothing of its backend.
    failingMethods(scene).filter(({ methods }) => !isStarved(scene, methods![0])),
    stuckCalls(scene),
    endedEpisodes(scene),
  ].flat();
}

/** Insight tells which calls a channel that cannot connect has cost. */
function withCalls(suspect: Suspect, scene: Scene | undefined): Suspect {
  return scene ? asBackendFault(scene, suspect.target!, suspect) : suspect;
}
