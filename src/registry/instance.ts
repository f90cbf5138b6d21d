import { processState } from "./process-state.ts";

const state = processState("instanceId", (): { id?: string } => ({}));

/**
 * The id of this process, or of this isolate: 16 hex digits that no restart repeats. It is made at
 * first use, which must be inside a request, because workerd forbids randomness at start-up.
 */
export function instanceId(): string {
  return state().id ??= Array.from(
    crypto.getRandomValues(new Uint8Array(8)),
    (byte) => byte.toString(16).padStart(2, "0"),
  ).join("");
}
