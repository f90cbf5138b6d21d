/** The URL of every entity. */
import type { VNode } from "preact";
import type { Call } from "../../../gen/connectadmin/v1/insight_pb.ts";
import type { Entities } from "../../inspect/channelz.ts";
import type { Link } from "../../inspect/diagnosis/finding.ts";
import { href } from "../data/address.ts";
import { type MethodId, sideName } from "../data/counters.ts";
import { pulse } from "../data/pulse.ts";
import { currentScope, instanceParameter } from "../data/scope.ts";
import { instanceOf } from "../data/seen-calls.ts";
import { Icon } from "./icon.tsx";

/** An id means something in one process alone, so its link names that: by default, the view's. */
export function entityHref(
  kind: keyof Entities | "call",
  id: bigint,
  instanceId = currentScope().sole?.id,
): string {
  return href([`${kind}s`, id], within(instanceId));
}

export function instanceHref(instanceId: string, path: string[] = []): string {
  return href(path, within(instanceId));
}

/** The query of a link into one process. Without an id, the link stays with the view's processes. */
function within(instanceId: string | undefined): Record<string, string> {
  return instanceId === undefined ? {} : { instance: instanceParameter(instanceId) };
}

/** Undefined for a call of an older server, which has no id. */
export function callHref(call: Call): string | undefined {
  return call.id ? entityHref("call", call.id, instanceOf(call)) : undefined;
}

export function errorHref(groupId: string, instanceId?: string): string {
  return href(["errors", groupId], within(instanceId));
}

/** A trace's id, as a link if the app gave a `traceUrl` that is on the web. */
export function TraceLink({ id, label = id }: { id: string; label?: string }): VNode {
  const template = pulse.value.insight?.value?.traceUrl ?? "";
  const url = template.replaceAll("{traceId}", encodeURIComponent(id));
  if (!/^https?:\/\//i.test(url)) return <code title={id}>{label}</code>;
  return (
    <a class="external" href={url} title={id} target="_blank" rel="noopener noreferrer">
      <code>{label}</code>
      <Icon name="external" />
    </a>
  );
}

export function methodHref({ side, name, target }: MethodId, instanceId?: string): string {
  return href(["methods", sideName(side), ...name.split("/")], { target, ...within(instanceId) });
}

export function xdsHref(
  { scope, typeUrl, name }: { scope: string; typeUrl: string; name: string },
  instanceId?: string,
): string {
  return href(["xds", typeUrl.replace(/.*\//, ""), name], { scope, ...within(instanceId) });
}

/** Undefined if no page tells more than the finding does. */
export function findingHref(link: Link, instanceId?: string): string | undefined {
  switch (link.kind) {
    case "method":
    case "in-flight":
      return methodHref(link, instanceId);
    case "thrown":
      return errorHref(link.groupId, instanceId);
    case "strays":
      return href(["errors"], within(instanceId));
    case "process":
      return href(["process"], within(instanceId));
    case "xds":
      return xdsHref(link, instanceId);
    case "health":
    case "target":
      return undefined;
    default:
      return entityHref(link.kind, link.id, instanceId);
  }
}

/** Nothing for id 0, which means that there is no such entity. */
export function entityLink(
  kind: keyof Entities,
  id: bigint,
  instanceId?: string,
): VNode | undefined {
  return id
    ? <a class="entity" href={entityHref(kind, id, instanceId)}>{kind} {String(id)}</a>
    : undefined;
}

/** A method's name, with its package dimmed so that the eye finds the rest. */
export function MethodLink({ method }: { method: MethodId }): VNode {
  const [, prefix, rest] = /^([^/]*\.|)(.*)$/s.exec(method.name)!;
  return (
    <a class="name" href={methodHref(method)}>
      <span class="faint minor">{prefix}</span>
      <span>{rest}</span>
    </a>
  );
}
