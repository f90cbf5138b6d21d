import type { UniversalHandler } from "@connectrpc/connect/protocol";
import { bodyOf } from "../protocol/body.ts";
import type { Health } from "../services/health/health.ts";
import { checkRoutePath, plainRoute } from "./plain-route.ts";

const httpStatuses = { SERVING: 200, NOT_SERVING: 503, SERVICE_UNKNOWN: 404 };

/** The path of health by plain GET, or undefined for none. Throws for a mistaken one. */
export function healthPathOf(
  option: string | false = "/_admin/health",
  consolePath: string | undefined,
): string | undefined {
  if (option === false) return undefined;
  checkRoutePath("healthPath", option, "/healthz");
  if (option.replace(/\/?$/, "/") === consolePath) {
    throw new TypeError(`healthPath and console.path are both "${option}": change one`);
  }
  return option;
}

/** Health for the probes that can only GET, and that read nothing but the HTTP status. */
export function healthHandler(path: string, health: Health): UniversalHandler {
  return plainRoute(path, ({ url }) => {
    const service = new URL(url).searchParams.get("service") ?? "";
    const status = health.getStatus(service) ?? "SERVICE_UNKNOWN";
    const text = new TextEncoder().encode(`${status}\n`);
    const header = new Headers({
      "content-type": "text/plain; charset=utf-8",
      "content-length": String(text.length),
      "cache-control": "no-store",
    });
    return Promise.resolve({ status: httpStatuses[status], header, body: bodyOf(text) });
  });
}
