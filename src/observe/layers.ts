import type { DescMethod } from "@bufbuild/protobuf";
import type { ConnectRouter, ConnectRouterOptions } from "@connectrpc/connect";
import type { UniversalHandler, UniversalHandlerFn } from "@connectrpc/connect/protocol";
import { processState } from "../registry/process-state.ts";
import { watchHandler, watchOptions, watchService } from "./app-code.ts";

/** Wraps one handler. It runs once for each handler, and what it returns runs for each request. */
export type Layer = (next: UniversalHandlerFn, handler: UniversalHandler) => UniversalHandlerFn;

export type AnyMethodImpl = (...args: never[]) => unknown;

/** Innermost first. Counting sees the true deadline, refusals by the limit, and text as binary. */
const order = ["goodPeer", "limit", "observe", "textMode"] as const;

type Layers = Partial<Record<typeof order[number], Layer>>;

/** A router whose handlers, present and future, all pass through a set of layers. */
export interface LayeredRouter {
  /** Replaced on every change, which tells the handlers to compose them again. */
  layers: Layers;
  /** Whether one of our adapters made the router, and so has watched its interceptors too. */
  isOwn: boolean;
  /** The handlers that were there before the layers, so that their code could not be watched. */
  readonly unwatched: readonly UniversalHandler[];
  /** Told of the handlers that the app adds from now on. */
  onAdd?: (handlers: UniversalHandler[]) => void;
  /** Makes a handler with the router's own options, but neither wraps nor adds it. */
  build(method: DescMethod, impl: AnyMethodImpl, options?: ConnectRouterOptions): UniversalHandler;
  /** Puts a handler inside the layers. */
  wrap(handler: UniversalHandler): UniversalHandler;
}

const routers = processState("layers", () => new WeakMap<ConnectRouter, LayeredRouter>());

export function setLayer(
  router: ConnectRouter,
  slot: keyof Layers,
  layer: Layer | undefined,
): void {
  const state = layered(router);
  state.layers = { ...state.layers, [slot]: layer };
}

/** Takes over the router at the first call. Later calls find the same state. */
export function layered(router: ConnectRouter): LayeredRouter {
  const known = routers().get(router);
  if (known) return known;
  if (!Array.isArray(router?.handlers)) {
    throw new TypeError("expected the ConnectRouter that an adapter passes to routes(router)");
  }
  const { handlers, service, rpc } = router;
  const state: LayeredRouter = {
    layers: {},
    isOwn: false,
    unwatched: [...handlers],
    build(method, impl, options) {
      rpc.call(router, method, impl as never, options);
      return handlers.pop()!;
    },
    wrap: (handler) => withLayers(handler, state),
  };
  const wrapFrom = (start: number): void => {
    for (let at = start; at < handlers.length; at++) handlers[at] = state.wrap(handlers[at]);
    state.onAdd?.(handlers.slice(start));
  };
  router.service = (desc, implementation, options) => {
    const start = handlers.length;
    service.call(router, desc, watchService(desc, implementation) as never, watchOptions(options));
    wrapFrom(start);
    return router;
  };
  router.rpc = (method, impl, options) => {
    const start = handlers.length;
    rpc.call(router, method, watchHandler(method, impl as never) as never, watchOptions(options));
    wrapFrom(start);
    return router;
  };
  wrapFrom(0);
  routers().set(router, state);
  return state;
}

function withLayers(handler: UniversalHandler, state: LayeredRouter): UniversalHandler {
  let composedFor: Layers | undefined;
  let composed: UniversalHandlerFn;
  const dispatch: UniversalHandlerFn = (request) => {
    if (composedFor !== state.layers) {
      composedFor = state.layers;
      composed = handler;
      for (const slot of order) composed = composedFor[slot]?.(composed, handler) ?? composed;
    }
    return composed(request);
  };
  return Object.assign(dispatch, handler);
}
