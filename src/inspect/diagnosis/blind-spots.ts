import type { Insight } from "../../../gen/connectadmin/v1/insight_pb.ts";

/** A Worker links calls by default, but has the async context for it only with this flag. */
export function howToLinkCalls({ instance }: Insight): string {
  return instance?.runtime === "workerd"
    ? "give the Worker the nodejs_compat flag, and leave linkCalls on"
    : "pass linkCalls: true to adminRoutes";
}

/** What a diagnosis of this process could not look at, and how to change that: one sentence each. */
export function blindSpots(insight: Insight | undefined): string[] {
  if (insight === undefined) return [];
  const { coverage } = insight;
  if (coverage === undefined) {
    return [
      "This server's connect-admin is older, and records no errors, dependencies or history.",
    ];
  }
  return [
    !coverage.thrownErrors && "Thrown errors are withheld: pass thrownErrors: true to adminRoutes.",
    coverage.unwatchedServices.length > 0 &&
    `What ${coverage.unwatchedServices.join(", ")} throws is not seen: call adminRoutes before ` +
      "adding services.",
    !coverage.linkedCalls && insight.clientTotal?.started &&
    `Outgoing calls are not tied to served calls: ${howToLinkCalls(insight)}.`,
    !coverage.unknownPaths &&
    "Requests for unknown paths are not seen: use serve or observeServer.",
  ].filter((line): line is string => typeof line === "string");
}
