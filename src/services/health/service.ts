import { Code, ConnectError, type ServiceImpl } from "@connectrpc/connect";
import {
  type Health,
  HealthCheckResponse_ServingStatus as Status,
} from "../../../gen/grpc/health/v1/health_pb.ts";
import { clip } from "../../registry/clip.ts";
import { inWorkerd } from "../../runtime/workerd.ts";
import { waitFor } from "../waiting.ts";
import type { HealthState } from "./health.ts";

/** gRFC A90's limit. */
const maxListed = 100;
/** Watches need no token. A client that checks health holds one on each of its connections. */
const maxWatches = 5000;
/** workerd learns that a watcher has gone only when a write to it fails. */
const workerdRepeatMs = 30_000;

export function healthService(health: HealthState): ServiceImpl<typeof Health> {
  let watches = 0;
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
    async *watch({ service }, { signal }) {
      // gRFC A17: a client retries at once a watch that gave a message, and otherwise backs off.
      if (health.isShutDown) {
        throw new ConnectError("the server is shutting down", Code.Unavailable);
      }
      // workerd drops a request with no event, so there the count would only grow.
      if (watches >= maxWatches && !inWorkerd()) {
        const message = `the server is at its limit of ${maxWatches} health watches: use Check`;
        throw new ConnectError(message, Code.ResourceExhausted);
      }
      watches++;
      try {
        yield* watch(health, service, signal);
      } finally {
        watches--;
      }
    },
  };
}

async function* watch(
  health: HealthState,
  service: string,
  signal: AbortSignal,
): AsyncIterable<{ status: Status }> {
  let seen = health.changes.at(-1)?.number ?? 0;
  let sent: Status | undefined;
  let sentAt = 0;
  while (true) {
    const change = health.changes.find((each) => each.number > seen && each.service === service);
    seen = (change ?? health.changes.at(-1))?.number ?? 0;
    const status = Status[change?.status ?? health.getStatus(service) ?? "SERVICE_UNKNOWN"];
    if (status !== sent || inWorkerd() && Date.now() - sentAt > workerdRepeatMs) {
      [sent, sentAt] = [status, Date.now()];
      yield { status };
    } else if (change === undefined) {
      if (health.isShutDown) return;
      await waitFor(signal, health.waiters);
    }
  }
}
