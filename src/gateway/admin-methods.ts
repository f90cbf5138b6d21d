import { registeredAdminNames } from "../observe/traffic.ts";

/** An admin service that a gateway can let through. Health `Check` and `Watch` always pass. */
export type AdminKind = "channelz" | "csds" | "insight" | "reflection" | "health-list";

/** These match every version of a service, and any letter case, because some servers ignore case. */
const patterns: Record<AdminKind, RegExp> = {
  "channelz": /^\/grpc\.channelz\./i,
  "csds": /^\/envoy\.service\.status\./i,
  "insight": /^\/connectadmin\./i,
  "reflection": /^\/grpc\.reflection\./i,
  "health-list": /^\/grpc\.health\.(?![^/]*\/(check|watch)$)/i,
};
const kinds = Object.keys(patterns) as AdminKind[];

/** Gives a function that says why "/package.Service/Method" is refused, or undefined if it passes. */
export function adminFilter(
  allowed: boolean | readonly AdminKind[],
): (method: string) => string | undefined {
  if (allowed === true) return () => undefined;
  const open = allowed === false ? [] : allowed;
  if (!Array.isArray(open) || !open.every((kind) => kinds.includes(kind))) {
    throw new TypeError(
      `allowAdmin must be a boolean or a list of ${kinds.join(", ")}, ` +
        `but is ${JSON.stringify(allowed)}`,
    );
  }
  const refusal = "the gateway keeps admin methods closed: call the backend itself, or";
  return (method) => {
    const kind = kinds.find((kind) => patterns[kind].test(method));
    if (kind) return open.includes(kind) ? undefined : `${refusal} add "${kind}" to allowAdmin`;
    return isRegistered(method) ? `${refusal} set allowAdmin to true` : undefined;
  };
}

/** Whether the method's service, in any letter case, was given to `registerAdminService`. */
function isRegistered(method: string): boolean {
  const service = method.slice(1, method.lastIndexOf("/")).toLowerCase();
  for (const name of registeredAdminNames()) if (name.toLowerCase() === service) return true;
  return false;
}
