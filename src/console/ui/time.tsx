import type { VNode } from "preact";
import { formatRelative } from "../../inspect/format.ts";
import { pulse, targetNow } from "../data/pulse.ts";
import { useStore } from "../data/store.ts";

/** "14:03:59", in the browser's time zone. */
export function clockTime(at: number): string {
  return new Date(at).toTimeString().slice(0, 8);
}

/** "2026-03-01 14:03 UTC". */
export function utcTime(at: number): string {
  return `${new Date(at).toISOString().slice(0, -8).replace("T", " ")} UTC`;
}

/** "3 s ago" by the target's clock, with the exact time on hover. */
function Ago({ at }: { at: number }): VNode {
  useStore(pulse);
  const exact = new Date(at).toISOString();
  return <time dateTime={exact} title={exact}>{formatRelative(at, targetNow())}</time>;
}

export function ago(at: number | undefined): VNode | undefined {
  return at === undefined ? undefined : <Ago at={at} />;
}
