/** How one process of a fleet is named in output. */
import { timeOf } from "../../inspect/format.ts";
import type { Source } from "../source/source.ts";

const maxNamed = 5;

/** Such as "10.0.0.7:8080 (shop 1.4.0, web-1 pid 7, id 5f0c2a91d3e07b64)". */
function describeInstance({ id, label, identity }: Source): string {
  const facts = [
    appOf(identity),
    identity?.pid ? `${identity.host} pid ${identity.pid}`.trim() : "",
    id === label || !identity ? "" : `id ${id}`,
  ].filter((fact) => fact !== "" && fact !== label);
  return facts.length > 0 ? `${label} (${facts.join(", ")})` : label;
}

/** Says which of `count` processes these are. */
export function whichInstances(some: Source[], count: number): string {
  if (some.length === count) return `all ${count} instances`;
  const names = some.slice(0, maxNamed)
    .map((source) => some.length === 1 ? describeInstance(source) : source.label);
  const more = some.length > maxNamed ? ` and ${some.length - maxNamed} more` : "";
  return `${some.length} of ${count} instances: ${names.join(", ")}${more}`;
}

/** The app's name and version, as far as it gave them. */
export function appOf(identity: Source["identity"]): string {
  return [identity?.name, identity?.version].filter(Boolean).join(" ");
}

/** Asking again cannot prove that all were found, so output says only how many were seen. */
export function sawInstances(count: number): string {
  return `Saw ${count} instance${count === 1 ? "" : "s"}.`;
}

export function instanceJson({ id, label, identity }: Source): object {
  const startedAt = timeOf(identity?.startTime);
  return {
    id,
    label,
    host: identity?.host || undefined,
    pid: identity?.pid || undefined,
    startTime: startedAt && new Date(startedAt).toISOString(),
    runtime: identity?.runtime || undefined,
    name: identity?.name || undefined,
    version: identity?.version || undefined,
  };
}
