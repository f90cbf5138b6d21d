import type { Registry } from "@bufbuild/protobuf";
import type { ConnectRouter } from "@connectrpc/connect";
import { InsightService } from "../../gen/connectadmin/v1/insight_pb.ts";
import { Channelz } from "../../gen/grpc/channelz/v1/channelz_pb.ts";
import { Health as HealthService } from "../../gen/grpc/health/v1/health_pb.ts";
import { ServerReflection } from "../../gen/grpc/reflection/v1/reflection_pb.ts";
import { ServerReflection as ServerReflectionAlpha } from "../../gen/grpc/reflection/v1alpha/reflection_pb.ts";
import { channelz } from "../services/channelz/service.ts";
import type { HealthState } from "../services/health/health.ts";
import { healthService } from "../services/health/service.ts";
import type { InsightSettings } from "../services/insight/options.ts";
import { insightService } from "../services/insight/service.ts";
import { reflectionService } from "../services/reflection/service.ts";
import type { Closing } from "../services/waiting.ts";
import { type AdminService, adminServices } from "./admin-services.ts";
import { lifeCycleOf } from "./life-cycle.ts";
import type { AdminRoutesOptions } from "./options.ts";
import { isRpc } from "./plain-route.ts";

/** The built-in services that the options leave on, and then the registered ones. */
export function chooseServices(
  router: ConnectRouter,
  options: AdminRoutesOptions,
  state: { health: HealthState; closing: Closing; insight: InsightSettings },
): AdminService[] {
  const { registered } = adminServices();
  const extra = [...registered.values()];
  const registries: (Registry | undefined)[] = [
    typeof options.reflection === "object" ? options.reflection?.registry : undefined,
    lifeCycleOf(router).settings?.jsonOptions?.registry,
    ...extra.map(({ registry }) => registry),
  ];
  const reflection = reflectionService(() => ({
    services: router.handlers.filter(isRpc).map((handler) => handler.service),
    extraFiles: registries.flatMap((registry) => [...registry ?? []].map((type) => type.file)),
  }));
  const builtIn = [
    [options.channelz, Channelz, channelz],
    [options.health, HealthService, healthService(state.health)],
    [options.insight, InsightService, insightService(state.closing, state.insight)],
    [options.reflection, ServerReflection, reflection],
    [options.reflection, ServerReflectionAlpha, reflection],
  ] as const;
  return [
    ...builtIn.filter(([option, { typeName }]) => option !== false && !registered.has(typeName))
      .map(([, service, implementation]) => ({ service, implementation })),
    ...extra,
  ];
}
