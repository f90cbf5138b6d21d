import type { Registry } from "@bufbuild/protobuf";
import type { Interceptor } from "@connectrpc/connect";
import type { Health } from "../services/health/health.ts";
import type { InsightOptions } from "../services/insight/options.ts";
import type { Access } from "./access.ts";

/** Options for {@linkcode adminRoutes}. */
export interface AdminRoutesOptions extends InsightOptions {
  /** Who may call. The default is a token that is minted once a process and printed to stderr. */
  access?: Access;
  /** With `access: "open"`, the host names that browsers may use beside localhost and IP addresses. */
  allowedHosts?: readonly string[];
  /**
   * The channelz server that this router belongs to. Routers of one name share one server. The
   * default is the server of the `serve` that made the router, or else `"default"`.
   */
  name?: string;
  /** The statuses to report, or false for no health service. The default is a new `createHealth()`. */
  health?: Health | false;
  /** Where health answers a plain GET, or false for nowhere. The default is `"/_admin/health"`. */
  healthPath?: string | false;
  /**
   * The interceptors of admin and health calls, in place of the router's own and of its `requestGate`.
   * Pass `[]` where the app's own auth would refuse probes and operators. The default is the router's.
   */
  interceptors?: Interceptor[];
  /**
   * False leaves out reflection. A registry adds types that no service imports, such as error details.
   * Under `serve` and `connectFetchAdapter`, those of `jsonOptions.registry` are there by default.
   */
  reflection?: boolean | { registry: Registry };
  /** False leaves out the channelz service. Calls are still counted. */
  channelz?: boolean;
  /** False leaves out the Insight service. */
  insight?: boolean;
  /** Where the console is served, or false for nowhere. The default path is `"/_admin/"`. */
  console?: { path: string } | false;
}

/** Throws for the mistaken options that no other part checks. */
export function checkOptions({ health, interceptors, reflection }: AdminRoutesOptions): void {
  if (health && !("declare" in Object(health))) {
    throw new TypeError("health must be the result of createHealth(), or false");
  }
  const isFunction = (value: unknown): boolean => typeof value === "function";
  if (
    interceptors !== undefined && !(Array.isArray(interceptors) && interceptors.every(isFunction))
  ) {
    throw new TypeError("interceptors must be a list of Connect interceptors, which may be empty");
  }
  if (typeof reflection === "object" && reflection && reflection.registry?.kind !== "registry") {
    throw new TypeError("reflection must be a boolean, or { registry } from createRegistry()");
  }
}
