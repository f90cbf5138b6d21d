import type { VNode } from "preact";
import { href, route } from "../data/address.ts";
import { pulse } from "../data/pulse.ts";
import { isLive, roster } from "../data/roster.ts";
import { instanceParameter } from "../data/scope.ts";
import { useStore } from "../data/store.ts";
import { instanceName } from "../data/instance-name.ts";
import { findView } from "./sections.ts";

/** Chooses between all processes and one of them. With a single process there is no choice. */
export function InstancePicker(): VNode | null {
  const all = useStore(roster);
  const { sole } = useStore(pulse);
  if (all.length < 2) return null;

  function choose(instance: string): void {
    const { path, query } = route.value;
    const { section, needs } = findView(route.value);
    // The id in the address belongs to the process that is being left.
    location.hash = needs === "id"
      ? href([section?.path ?? ""], { instance })
      : href(path, { ...Object.fromEntries(query), instance });
  }
  return (
    <select
      aria-label="Instance"
      value={sole ? instanceParameter(sole.id) : ""}
      onChange={({ currentTarget }) => choose(currentTarget.value)}
    >
      <option value="">All {all.length} instances</option>
      {all.map((replica) => (
        <option key={replica.id} value={instanceParameter(replica.id)}>
          {instanceName(replica.id)}
          {isLive(replica) ? "" : " (no answer)"}
        </option>
      ))}
    </select>
  );
}
