import type { DescService, Registry } from "@bufbuild/protobuf";
import type { ServiceImpl } from "@connectrpc/connect";
import { registeredAdminNames } from "../observe/traffic.ts";
import { processState } from "../registry/process-state.ts";

/** Options for {@linkcode registerAdminService}. */
export interface AdminServiceOptions {
  /**
   * The types that the service sends inside `google.protobuf.Any`, for JSON and for reflection. With
   * it, the service does not use the router's `jsonOptions`. The default is none.
   */
  registry?: Registry;
}

export interface AdminService extends AdminServiceOptions {
  service: DescService;
  implementation: object;
}

/** The optional services by name, and how many times `adminRoutes` has run. */
export const adminServices: () => { registered: Map<string, AdminService>; mounts: number } =
  processState("adminServices", () => ({ registered: new Map(), mounts: 0 }));

/**
 * Adds a service to every later `adminRoutes`, behind the same guard. Registering a name again
 * replaces the earlier one. Returns a function that undoes the registration, for later mounts.
 *
 * @example
 * ```ts
 * import { registerAdminService } from "connect-admin";
 * import { Greeter } from "../../examples/gen/demo/v1/greeter_pb.ts";
 *
 * registerAdminService(Greeter, { greet: () => ({ greeting: "for operators only" }) });
 * ```
 */
export function registerAdminService<Service extends DescService>(
  service: Service,
  implementation: Partial<ServiceImpl<Service>>,
  options: AdminServiceOptions = {},
): () => void {
  if (service?.kind !== "service" || typeof implementation !== "object" || !implementation) {
    throw new TypeError("registerAdminService takes a generated service and its implementation");
  }
  const { registered } = adminServices();
  const entry = { service, implementation, registry: options.registry };
  registered.set(service.typeName, entry);
  registeredAdminNames().add(service.typeName);
  return () => {
    if (registered.get(service.typeName) !== entry) return;
    registered.delete(service.typeName);
    registeredAdminNames().delete(service.typeName);
  };
}
