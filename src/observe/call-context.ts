/** Which served call the running code belongs to, by async context. */
import type { Call } from "../registry/calls.ts";
import type { ServerEntity } from "../registry/entities.ts";
import { processState } from "../registry/process-state.ts";
import { builtinModule, runtimeProcess } from "../runtime/builtin-module.ts";
import { inWorkerd } from "../runtime/workerd.ts";

/** Node's AsyncLocalStorage. */
export interface CallStorage {
  run<Arg, Result>(call: Call, work: (arg: Arg) => Result, arg: Arg): Result;
  getStore(): Call | undefined;
  disable(): void;
}

interface CallContext {
  /** Undefined until a call first needs it, and null where the runtime has none. */
  storage: CallStorage | null | undefined;
  /** Whether any call has been linked for good, and not only for an inquiry. */
  hasLinked: boolean;
  /** While a stall is being looked into, calls get a context even where that costs. */
  isInquiring: boolean;
}

export const callContext: () => CallContext = processState(
  "callContext",
  () => ({ storage: undefined, hasLinked: false, isInquiring: false }),
);

let isCheap: boolean | undefined;

/** Before Node 24, async context rests on promise hooks, which cost a call about 6%. */
function contextIsCheap(): boolean {
  if (isCheap !== undefined) return isCheap;
  const { node = "", deno, bun } = runtimeProcess()?.versions ?? {};
  return isCheap = Boolean(deno || bun) || inWorkerd() || parseInt(node) >= 24;
}

function loadStorage(): CallStorage | undefined {
  const context = callContext();
  if (context.storage === undefined) {
    const hooks = builtinModule<{ AsyncLocalStorage?: new () => CallStorage }>("async_hooks");
    context.storage = hooks?.AsyncLocalStorage ? new hooks.AsyncLocalStorage() : null;
  }
  return context.storage ?? undefined;
}

/** Whether a server's outgoing calls are tied to its served calls. */
export function linksCalls({ routing }: ServerEntity): boolean {
  return (routing?.linkCalls ?? contextIsCheap()) && loadStorage() !== undefined;
}

/** The storage to run a call of this server in, or undefined if it needs none. */
export function storageFor(server: ServerEntity): CallStorage | undefined {
  const context = callContext();
  if (linksCalls(server)) context.hasLinked = true;
  else if (!context.isInquiring || server.routing?.linkCalls === false) return undefined;
  return loadStorage();
}

export function currentCall(): Call | undefined {
  return callContext().storage?.getStore();
}

/** The served call that an outgoing call made now would belong to. */
export function currentParent(): Call | undefined {
  const call = currentCall();
  return call && linksCalls(call.owner as ServerEntity) ? call : undefined;
}
