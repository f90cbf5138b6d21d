/** The URL of every entity. */
import type { VNode } from "preact";
import type { Entities } from "../../inspect/channelz.ts";
import type { Link } from "../../inspect/diagnosis/finding.ts";
import { href } from "../data/address.ts";
import { type MethodId, sideName } from "../data/counters.ts";

export function entityHref(kind: keyof Entities, id: bigint): string {
  return href([`${kind}s`, id]);
}

export function methodHref({ side, name, target }: MethodId): string {
  return href(["methods", sideName(side), ...name.split("/")], { target });
}

export function xdsHref(of: { scope: string; typeUrl: string; name: string }): string {
  return href(["xds", of.typeUrl.replace(/.*\//, ""), of.name], { scope: of.scope });
}

export function findingHref(link: Link): string | undefined {
  switch (link.kind) {
    case "method":
    case "in-flight":
      return methodHref(link);
    case "health":
      return undefined;
    case "xds":
      return xdsHref(link);
    default:
      return entityHref(link.kind, link.id);
  }
}

/** Nothing for id 0, which means that there is no such entity. */
export function entityLink(kind: keyof Entities, id: bigint): VNode | undefined {
  return id ? <a class="entity" href={entityHref(kind, id)}>{kind} {String(id)}</a> : undefined;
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
