/** How served methods depend on backends, and how the app uses its channels to them. */
import type { Meter } from "@opentelemetry/api";
import { faultCodes } from "../notation/status-names.ts";
import type { Call, CallListener } from "../registry/calls.ts";
import type { Traffic } from "../registry/methods.ts";

/** The cap on pairs of a served method and a target. Later pairs share the label "other". */
const maxPairs = 200;

export function dependencyRecorder(
  meter: Meter,
  traffic: ReadonlySet<Traffic>,
  targetLabel: (target: string) => string,
): CallListener {
  const waited = meter.createCounter("connect_admin.server.dependency_time", {
    description: "Time for which served calls had an outgoing call in flight",
    unit: "s",
  });
  const hurt = meter.createCounter("connect_admin.server.dependency_faults", {
    description: "Served calls in which an outgoing call to a target ended in a fault",
    unit: "{call}",
  });
  const newChannels = meter.createCounter("connect_admin.client.new_channels", {
    description: "Channels that made their first call",
    unit: "{channel}",
  });
  const pairs = new Set<string>();
  const targetOf = ({ stats }: Pick<Call, "stats">): string => targetLabel(stats.target);

  function countFault(method: string, target: string): void {
    const pair = `${method} ${target}`;
    if (pairs.size < maxPairs) pairs.add(pair);
    if (pairs.has(pair)) hurt.add(1, { "grpc.method": method, "grpc.target": target });
    else hurt.add(1, { "grpc.method": "other", "grpc.target": "other" });
  }

  return {
    started(call): void {
      if (call.method.side !== "client" || call.owner.callsStarted !== 1) return;
      if (traffic.has(call.method.traffic)) newChannels.add(1, { "grpc.target": targetOf(call) });
    },
    finished({ children, dependencyMs, method, stats }): void {
      if (children === undefined || !traffic.has(method.traffic)) return;
      waited.add(dependencyMs / 1000, { "grpc.method": stats.name });
      const failed = children.filter(({ code }) => code !== undefined && faultCodes.includes(code));
      for (const target of new Set(failed.map(targetOf))) countFault(stats.name, target);
    },
  };
}
