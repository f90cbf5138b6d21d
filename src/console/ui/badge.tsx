import type { VNode } from "preact";
import type { Tone } from "./panels.tsx";

/** Status codes, and connectivity, health and xDS states. Every other failure is "bad". */
const tones: [RegExp, Tone][] = [
  [/^(OK|READY|SERVING|ACKED|SYNCED)$/, "good"],
  [/^(CONNECTING|REQUESTED|STALE|NOT_SENT)$/, "info"],
  [/^(IDLE|SHUTDOWN|CANCELLED|SERVICE_UNKNOWN)$/, "neutral"],
  [/^(INVALID_ARGUMENT|NOT_FOUND|ALREADY_EXISTS|FAILED_PRECONDITION|OUT_OF_RANGE)$/, "warn"],
  [/^(ABORTED|PERMISSION_DENIED|UNAUTHENTICATED)$/, "warn"],
];

export function toneOf(status: string): Tone {
  return tones.find(([names]) => names.test(status))?.[1] ?? "bad";
}

export function Badge({ status, tone }: { status: string; tone?: Tone }): VNode {
  return <span class={`badge ${tone ?? toneOf(status)}`}>{status}</span>;
}
