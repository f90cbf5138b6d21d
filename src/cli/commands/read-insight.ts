import { create } from "@bufbuild/protobuf";
import { createClient } from "@connectrpc/connect";
import {
  type Insight,
  InsightSchema,
  InsightService,
} from "../../../gen/connectadmin/v1/insight_pb.ts";
import { mergeInsights } from "../../inspect/fleet/merge.ts";
import type { Source } from "../source/source.ts";

/** Reads the present state, with no history. `withAdmin` includes admin and probe traffic. */
export async function fetchInsight({ transport }: Source, withAdmin = false): Promise<Insight> {
  const reply = await createClient(InsightService, transport).getInsight({ appOnly: !withAdmin });
  return reply.insight ?? create(InsightSchema);
}

/** The Insight of one process stays whole, and those of several are added up. */
export function totalInsight(insights: Insight[]): Insight {
  return insights.length === 1 ? insights[0] : mergeInsights(insights);
}
