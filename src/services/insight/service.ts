import { Code, ConnectError, type ServiceImpl } from "@connectrpc/connect";
import type { InsightService } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { type Closing, waitFor } from "../waiting.ts";
import { readInsight } from "./read.ts";

const defaultInFlight = 100;
const maxInFlight = 1000;

export function insightService(closing: Closing): ServiceImpl<typeof InsightService> {
  return {
    getInsight: (request) => ({ insight: readInsight(request.appOnly, limitOf(request)) }),
    async *watchInsight(request, { signal }) {
      const limit = limitOf(request);
      const { seconds, nanos } = request.interval ?? { seconds: 1n, nanos: 0 };
      const asked = Number(seconds) * 1000 + nanos / 1e6;
      const intervalMs = Math.min(Math.max(asked, 100), 3_600_000);
      // A state is built only once the reader has taken the one before, so none ever queues here.
      do {
        yield { insight: readInsight(request.appOnly, limit) };
        if (!closing.closed) await waitFor(signal, closing.waiters, intervalMs);
      } while (!closing.closed);
    },
  };
}

function limitOf(request: { maxInFlight: number }): number {
  if (request.maxInFlight >= 0) {
    return Math.min(request.maxInFlight || defaultInFlight, maxInFlight);
  }
  throw new ConnectError(
    `max_in_flight must not be negative, but is ${request.maxInFlight}`,
    Code.InvalidArgument,
  );
}
