import type { ConnectRouter, ConnectRouterOptions } from "@connectrpc/connect";
import type { CorsOptions } from "../protocol/cors.ts";
import { processState } from "../registry/process-state.ts";

/**
 * The phases of a server, in the order that it enters them.
 *
 * - `starting`: `routes` runs, and the listeners open.
 * - `serving`: the server takes calls. A router under another library's adapter stays here.
 * - `draining`: health is NOT_SERVING, but the server still takes calls.
 * - `stopping`: the server takes no new calls, and waits for those in flight.
 * - `closed`: no connection is left.
 * - `failed`: the server could not start. It follows `starting`, in place of all the others.
 */
export type Phase = "starting" | "serving" | "draining" | "stopping" | "closed" | "failed";

/** The options of `serve` or `connectFetchAdapter` that the admin services take into account. */
export interface ServerSettings extends Pick<ConnectRouterOptions, "jsonOptions"> {
  cors?: CorsOptions;
  requestPathPrefix?: string;
}

/** The life cycle of a router's server. The server moves it on, and `adminRoutes` follows it. */
export class LifeCycle {
  /** Where a browser finds the router. A server that knows it sets it before `serving`. */
  baseUrl: string | undefined;
  private readonly followers = new Set<(phase: Phase) => void>();

  /** `settings` is undefined under another library's adapter, which does not show them. */
  constructor(public phase: Phase, readonly settings?: ServerSettings) {}

  enter(phase: Phase): void {
    this.phase = phase;
    for (const follower of [...this.followers]) follower(phase);
  }

  /** Tells `follower` the present phase and each later one. Returns the way to stop. */
  follow(follower: (phase: Phase) => void): () => void {
    this.followers.add(follower);
    follower(this.phase);
    return () => void this.followers.delete(follower);
  }
}

const lifeCycles = processState("lifeCycles", () => new WeakMap<ConnectRouter, LifeCycle>());

/** Starts the life cycle of a router that one of our own adapters made. */
export function startLifeCycle(router: ConnectRouter, settings: ServerSettings): LifeCycle {
  const lifeCycle = new LifeCycle("starting", settings);
  lifeCycles().set(router, lifeCycle);
  return lifeCycle;
}

export function lifeCycleOf(router: ConnectRouter): LifeCycle {
  return lifeCycles().get(router) ?? new LifeCycle("serving");
}
