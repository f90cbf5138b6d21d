import type { Duration } from "@bufbuild/protobuf/wkt";
import { Code, ConnectError, type HandlerContext, type ServiceImpl } from "@connectrpc/connect";
import type { InsightService } from "../../../gen/connectadmin/v1/insight_pb.ts";
import { type Closing, waitFor } from "../waiting.ts";
import type { InsightSettings } from "./options.ts";
import { type InsightQuery, readInsight, readInstanceOnly } from "./read.ts";

const defaultInFlight = 100;
const maxInFlight = 1000;

export function insightService(
  closing: Closing,
  settings: InsightSettings,
): ServiceImpl<typeof InsightService> {
  return {
    async getInsight(request, context) {
      if (request.instanceOnly) return { insight: readInstanceOnly(settings) };
      const historyMs = request.history && millisOf(request.history);
      if (historyMs !== undefined && historyMs < 0) throw negative("history", `${historyMs} ms`);
      const query = { ...queryOf(request, context), historyMs, historyOf: request.historyOf };
      return { insight: await readInsight(query, settings) };
    },
    async *watchInsight(request, context) {
      const query = queryOf(request, context);
      const askedMs = request.interval ? millisOf(request.interval) : 1000;
      const intervalMs = Math.min(Math.max(askedMs, 100), 3_600_000);
      // A state is built only once the reader has taken the one before, so none ever queues here.
      do {
        yield { insight: await readInsight(query, settings) };
        if (!closing.closed) await waitFor(context.signal, closing.waiters, intervalMs);
      } while (!closing.closed);
    },
  };
}

function queryOf(
  request: { appOnly: boolean; maxInFlight: number },
  { requestMethod, requestHeader }: HandlerContext,
): InsightQuery {
  if (request.maxInFlight < 0) throw negative("max_in_flight", request.maxInFlight);
  return {
    appOnly: request.appOnly,
    maxInFlight: Math.min(request.maxInFlight || defaultInFlight, maxInFlight),
    isBinary: requestMethod === "POST" && !/json/i.test(requestHeader.get("content-type") ?? ""),
  };
}

function millisOf({ seconds, nanos }: Duration): number {
  return Number(seconds) * 1000 + nanos / 1e6;
}

function negative(field: string, value: unknown): ConnectError {
  return new ConnectError(`${field} must not be negative, but is ${value}`, Code.InvalidArgument);
}
