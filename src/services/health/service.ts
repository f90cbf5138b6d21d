import { Code, ConnectError, type ServiceImpl } from "@connectrpc/connect";
import {
  type Health,
  HealthCheckResponse_ServingStatus as Status,
} from "../../../gen/grpc/health/v1/health_pb.ts";
import { clip } from "../../registry/clip.ts";
import { waitFor } from "../waiting.ts";
import type { HealthState } from "./health.ts";

/** gRFC A90's limit. */
const maxListed = 100;
/** A watcher that falls this far behind skips to the newest status. */
const maxUnsent = 16;

export function healthService(health: HealthState): ServiceImpl<typeof Health> {
  return {
    check({ service }) {
      const status = health.getStatus(service);
      if (status) return { status: Status[status] };
      throw new ConnectError(`unknown service ${JSON.stringify(clip(service))}`, Code.NotFound);
    },
    list() {
      if (health.statuses.size > maxListed) {
        throw new ConnectError(
          `cannot list ${health.statuses.size} services, as the limit is ${maxListed}: use Check`,
          Code.ResourceExhausted,
        );
      }
      const entries = [...health.statuses].map(([name, is]) => [name, { status: Status[is] }]);
      return { statuses: Object.fromEntries(entries) };
    },
    watch: ({ service }, { signal }) => watch(health, service, signal),
  };
}

async function* watch(
  health: HealthState,
  service: string,
  signal: AbortSignal,
): AsyncIterable<{ status: Status }> {
  const unsent: Status[] = [];
  let newest: Status | undefined;
  const look = (): void => {
    const status = Status[health.getStatus(service) ?? "SERVICE_UNKNOWN"];
    if (status === newest) return;
    if (unsent.length === maxUnsent) unsent.length = 0;
    unsent.push(newest = status);
  };
  // Also on abort, because a generator that is dropped at a `yield` never reaches its `finally`.
  const stop = (): void => void health.watchers.delete(look);
  signal.addEventListener("abort", stop);
  if (!signal.aborted) health.watchers.add(look);
  look();
  try {
    while (unsent.length > 0 || !health.isShutDown) {
      if (unsent.length > 0) yield { status: unsent.shift()! };
      else await waitFor(signal, [health.watchers]);
    }
  } finally {
    stop();
  }
}
