import type { ContextKey, Interceptor } from "@connectrpc/connect";
import type { Compression } from "@connectrpc/connect/protocol";
import process from "node:process";
import type { Call } from "../../registry/calls.ts";

/** Carries a call past the app's interceptors. */
export const callKey: ContextKey<Call | undefined> = {
  id: Symbol("connect-admin call"),
  defaultValue: undefined,
};

let sending: Call | undefined;
const compressed: (Call | undefined)[] = [];

/** The innermost interceptor. Connect goes from it to the HTTP request without a pause. */
export const linkCall: Interceptor = (next) => (request) => {
  sending = request.contextValues.get(callKey);
  try {
    return next(request);
  } finally {
    sending = undefined;
  }
};

/** The one pause is to compress a unary Connect request. Such calls resume in the order queued here. */
export function linkAcross(compression: Compression): Compression {
  return {
    name: compression.name,
    decompress: (bytes, readMaxBytes) => compression.decompress(bytes, readMaxBytes),
    async compress(bytes) {
      const call = sending?.method.kind === "unary" ? sending : undefined;
      const result = await compression.compress(bytes);
      if (call === undefined) return result;
      compressed.push(call);
      // A call that fails before it makes its request must not leave its place to another.
      process.nextTick(() => compressed.length = 0);
      return result;
    },
  };
}

/** The call whose HTTP request is being made at this moment. */
export function callBeingSent(): Call | undefined {
  return sending ?? compressed.shift();
}
