/** Trouble between this process and a backend that may itself be well. */
import * as pb from "../../../gen/connectadmin/v1/insight_pb.ts";
import { sum } from "../arithmetic.ts";
import { formatCount, formatDuration, formatRelative, timeOf } from "../format.ts";
import { groupBy } from "../group-by.ts";
import { asBackendFault } from "./backends.ts";
import type { Scene } from "./scene.ts";
import type { Suspect } from "./suspects.ts";
import { counted, listOf } from "./wording.ts";

const minQueuedMs = 1000;
/** A pool of channels that has just started is smaller than this. */
const minNewChannels = 20;

export function silentConnections(scene: Scene): Suspect[] {
  return [...groupBy(scene.insight.silentConnections, ({ target }) => target)].map(
    ([target, all]) => {
      const since = Math.min(...all.map((each) => timeOf(each.since) ?? scene.now));
      return asBackendFault(scene, target, {
        rule: "connection-silent",
        key: `connection-silent ${target}`,
        severity: "error",
        summary:
          `${counted(all.length, "connection")} to ${target} went silent ${
            formatRelative(since, scene.now)
          }, ` +
          `with ${counted(sum(all.map((each) => each.openStreams)), "call")} waiting.`,
        evidence: [`${listOf(all.map(({ peer }) => peer))} answers nothing, not even a ping.`],
        link: { kind: "socket", id: all[0].socketId },
        nextStep:
          "The network drops its packets, or the backend is frozen. Set pingIntervalMs on the " +
          "channel, so that it replaces such a connection.",
        startedAt: since,
      });
    },
  );
}

export function queuedCalls(scene: Scene): Suspect[] {
  const queuing = scene.outgoing.filter(({ method }) => method.queued > 0);
  return [...groupBy(queuing, ({ method }) => method.target)].map(([target, views]) => {
    const waitMs = Math.max(...views.map((view) => view.longestStuckMs(pb.Stuck.QUEUED)));
    const holders = scene.outgoing.filter(({ method }) =>
      method.target === target && (method.stats?.inFlight ?? 0n) > method.queued
    );
    return asBackendFault(scene, target, {
      rule: "calls-queued",
      key: `calls-queued ${target}`,
      severity: "warning",
      summary: `${counted(sum(views.map(({ method }) => method.queued)), "call")} to ${target} ` +
        `wait in a queue, behind its limit of ${
          counted(views[0].method.streamLimit, "concurrent stream")
        }.`,
      evidence: [
        `The calls to ${listOf(views.map(({ method }) => method.name))} have waited up to ${
          formatDuration(waitMs)
        }.`,
        ...holders.slice(0, 5).map(({ method }) =>
          `${method.name} holds ${
            formatCount(method.stats!.inFlight - method.queued)
          } of the streams.`
        ),
      ],
      link: views[0].link,
      nextStep:
        "Raise the backend's limit on concurrent streams, or spread the calls over more channels.",
      methods: views,
      isAboutTime: true,
      isSlight: waitMs < minQueuedMs,
    });
  });
}

export function churningChannels(scene: Scene): Suspect[] {
  return [...groupBy(scene.outgoing, ({ method }) => method.target)].flatMap(
    ([target, views]): Suspect[] => {
      const made = sum(views.map(({ method }) => method.recentNewChannels));
      const calls = sum(
        views.map((view) => view.count() + Number(view.method.stats?.inFlight ?? 0)),
      );
      if (made < Math.max(minNewChannels, calls / 10)) return [];
      const methods = views.filter(({ method }) => method.recentNewChannels > 0);
      return [{
        rule: "channel-churn",
        key: `channel-churn ${target}`,
        severity: "warning",
        summary: `${formatCount(made)} new channels to ${target} were made ${scene.lately}, for ${
          counted(calls, "call")
        }.`,
        evidence: [
          `Each has its own connection and handshake. They carry ${
            listOf(methods.map(({ method }) => method.name))
          }.`,
        ],
        link: methods[0].link,
        nextStep: "Make the channel once, outside the handler, and share it between calls.",
        hurts: scene.served.filter((parent) => methods.some((view) => parent.dependencyOn(view))),
      }];
    },
  );
}
