import type { ConnectRouter } from "@connectrpc/connect";
import { processState } from "../registry/process-state.ts";

/** How `serve` and the `adminRoutes` on its router find each other. */
export interface Host {
  /** Set by `serve` before it calls `routes`. It calls each with its base URL, if it has one. */
  onListening?: ((baseUrl: string | undefined) => void)[];
  /** Set by `adminRoutes`: turns health to NOT_SERVING and ends the admin streams. */
  shutDown?: () => void;
  /** Set by `adminRoutes`: takes its handlers off the router and stops its counting. */
  unmount?: () => void;
  /** Set by `adminRoutes`: all of `Admin.close`. */
  close?: () => void;
}

const hosts = processState("hosts", () => new WeakMap<ConnectRouter, Host>());

export function hostOf(router: ConnectRouter): Host {
  if (!hosts().has(router)) hosts().set(router, {});
  return hosts().get(router)!;
}
