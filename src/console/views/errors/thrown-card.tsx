import type { VNode } from "preact";
import * as pb from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { formatCount, timeOf } from "../../../inspect/format.ts";
import { methodOf } from "../../data/counters.ts";
import { pulse } from "../../data/pulse.ts";
import { instanceName } from "../../data/instance-name.ts";
import { callHref, errorHref, instanceHref, MethodLink, TraceLink } from "../../ui/links.tsx";
import { Facts } from "../../ui/panels.tsx";
import { ago } from "../../ui/time.tsx";
import { Chain } from "./stack.tsx";

const throwers: Partial<Record<pb.Thrower, string>> = {
  [pb.Thrower.HANDLER]: "a handler",
  [pb.Thrower.STREAM]: "a response stream",
  [pb.Thrower.INTERCEPTOR]: "an interceptor",
};

/** The class of the error that was thrown at the group's place, which may be a cause of the first. */
export function typeOf({ chain }: pb.ThrownGroup): string {
  const placed = chain.findLast(({ stack }) => stack.some(({ isApp }) => isApp));
  return (placed ?? chain[0])?.type ?? "Error";
}

/** "TypeError at shop.ts:31". */
export function titleOf(group: pb.ThrownGroup): string {
  const { place } = group;
  return typeOf(group) + (place ? ` at ${place.file.replace(/.*[/\\]/, "")}:${place.line}` : "");
}

/** One group of thrown errors: its latest chain of causes, and how often and where it is thrown. */
export function ThrownCard({ group, note }: { group: pb.ThrownGroup; note?: string }): VNode {
  const { lastCall, failedDependency } = group;
  const methods = Object.entries(group.byMethod).sort(([, a], [, b]) => Number(b - a));
  return (
    <section class="card thrown" aria-label={titleOf(group)}>
      <div>
        <header>
          <h2>
            <a class="plain" href={errorHref(group.id)}>{titleOf(group)}</a>
          </h2>
          <span class="note">
            {throwers[group.thrower] && `Thrown by ${throwers[group.thrower]}.`} {note}
          </span>
        </header>
        <Chain chain={group.chain} />
      </div>
      <Facts
        items={{
          "Count": (
            <>
              <b class={group.recentCount ? "bad" : ""}>{formatCount(group.recentCount)}</b>{" "}
              in the last minute, {formatCount(group.count)} in all
            </>
          ),
          "Last": ago(timeOf(group.lastTime)),
          "First": ago(timeOf(group.firstTime)),
          "Methods": methods.map(([name, count]) => (
            <div key={name}>
              <MethodLink method={{ side: pb.Side.SERVER, name, target: "" }} />{" "}
              <span class="count">×{formatCount(count)}</span>
            </div>
          )),
          "Instances": pulse.value.sole ? undefined : instancesOf(group),
          "Came from": failedDependency && <MethodLink method={methodOf(failedDependency)} />,
          "Latest call": lastCall && (
            <>
              <a href={callHref(lastCall)}>#{String(lastCall.id)}</a>{" "}
              {lastCall.traceId && (
                <TraceLink id={lastCall.traceId} label={`trace ${lastCall.traceId.slice(0, 8)}`} />
              )}
            </>
          ),
        }}
      />
    </section>
  );
}

function instancesOf({ id: groupId }: pb.ThrownGroup): VNode[] {
  return pulse.value.replicas.flatMap(({ id, insight, trouble }) => {
    const own = insight?.value?.thrown.find((group) => group.id === groupId);
    if (!own || trouble) return [];
    return (
      <div key={id}>
        <a href={instanceHref(id, ["errors", groupId])}>{instanceName(id)}</a>{" "}
        <span class="count">×{formatCount(own.count)}</span>
      </div>
    );
  });
}
