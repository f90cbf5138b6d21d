import type { DescMethod } from "@bufbuild/protobuf";
import type { MethodKey, Side, Traffic } from "../registry/methods.ts";
import { processState } from "../registry/process-state.ts";

/** The names of the services given to `registerAdminService`. */
export const registeredAdminNames: () => Set<string> = processState("adminNames", () => new Set());

const adminPackages = /^(grpc\.(channelz|reflection|health)|envoy\.service\.status|connectadmin)\./;

export function trafficOf(method: DescMethod): Traffic {
  const service = method.parent.typeName;
  if (service === "grpc.health.v1.Health" && /^(Check|Watch)$/.test(method.name)) return "probe";
  return adminPackages.test(service) || registeredAdminNames().has(service) ? "admin" : "app";
}

export function methodKey(side: Side, method: DescMethod, target: string = ""): MethodKey {
  const name = `${method.parent.typeName}/${method.name}`;
  return { side, name, target, kind: method.methodKind, traffic: trafficOf(method) };
}
