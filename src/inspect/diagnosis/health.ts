import type { ServiceHealth } from "../health.ts";
import type { Finding } from "./finding.ts";

export function notServing(statuses: ServiceHealth[]): Finding[] {
  const off = statuses.filter(({ status }) => status === "NOT_SERVING").sort((a, b) =>
    a.service.localeCompare(b.service)
  );
  const isAllOff = off[0]?.service === "" && off.length === statuses.length;
  return off.map(({ service }) => ({
    rule: "not-serving",
    // A shutdown turns every service off at once, which is one fault.
    key: `not-serving ${isAllOff ? "" : service}`,
    severity: "error",
    summary: `${service ? `The service ${service}` : "The server as a whole"} is not serving.`,
    evidence: [`The health check for ${JSON.stringify(service)} answers NOT_SERVING.`],
    link: { kind: "health", service },
    nextStep: "The app set this status, or is shutting down: see its log.",
  }));
}
