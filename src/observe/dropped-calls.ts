import { Code } from "@connectrpc/connect";
import { type Call, finishCall } from "../registry/calls.ts";
import { inWorkerd } from "../runtime/workerd.ts";

let dropped: FinalizationRegistry<Call> | undefined;

/**
 * Ends a call once `owner` is collected, where the runtime may drop a request with no event. A timer
 * would tell sooner, but it would also keep alive a request that workerd means to cancel.
 */
export function finishIfDropped(owner: object, call: Call): void {
  if (!inWorkerd() || typeof FinalizationRegistry === "undefined") return;
  dropped ??= new FinalizationRegistry((lost) =>
    finishCall(lost, Code.Canceled, "the runtime dropped the request")
  );
  dropped.register(owner, call);
}
