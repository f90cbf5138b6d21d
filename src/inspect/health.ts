import { Code, createClient, type Transport } from "@connectrpc/connect";
import { Health, HealthCheckResponse_ServingStatus } from "../../gen/grpc/health/v1/health_pb.ts";
import type { ReadOptions } from "./channelz.ts";
import { mapBounded } from "./concurrency.ts";
import { attempt, unlessGone } from "./reading.ts";
import { createReflection } from "./reflection.ts";

/** How many of the services that reflection names are checked one by one. */
const maxChecked = 500;

export interface ServiceHealth {
  /** Empty for the server as a whole. */
  service: string;
  /** "SERVING", "NOT_SERVING", "SERVICE_UNKNOWN" or "UNKNOWN". */
  status: string;
}

export function statusName(status: HealthCheckResponse_ServingStatus): string {
  return HealthCheckResponse_ServingStatus[status] ?? "UNKNOWN";
}

/** The first that is not SERVING, or else the first. */
export function worstHealth(statuses: ServiceHealth[]): ServiceHealth | undefined {
  return statuses.find(({ status }) => status !== "SERVING") ?? statuses[0];
}

export function checkHealth(
  transport: Transport,
  services: readonly string[],
  options: ReadOptions = {},
): Promise<ServiceHealth[]> {
  const client = createClient(Health, transport);
  return mapBounded(services, async (service) => {
    const reply = await unlessGone(client.check({ service }, options));
    return { service, status: reply ? statusName(reply.status) : "SERVICE_UNKNOWN" };
  });
}

/**
 * Every status that the target will tell, sorted by name. Where `List` is missing, refused or too
 * long, it checks the whole server and each service that reflection names.
 */
export async function readHealth(
  transport: Transport,
  options: ReadOptions = {},
): Promise<ServiceHealth[]> {
  const list = await attempt(createClient(Health, transport).list({}, options));
  if (list.state === "ok") {
    return Object.keys(list.value.statuses).sort()
      .map((service) => ({ service, status: statusName(list.value.statuses[service].status) }));
  }
  if (list.state === "unreachable" || list.error.code === Code.Canceled) throw list.error;
  const whole = await checkHealth(transport, [""], options);
  const names = (await attempt(createReflection(transport, options).listServices())).value ?? [];
  const each = await checkHealth(transport, names.slice(0, maxChecked), options);
  return [...whole, ...each].filter(({ status }) => status !== "SERVICE_UNKNOWN");
}
