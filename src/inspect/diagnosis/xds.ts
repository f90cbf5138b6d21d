import { formatRelative } from "../format.ts";
import type { XdsClient, XdsResource } from "../xds.ts";
import type { Finding } from "./finding.ts";

/** By a resource's status. ERROR is how a control plane's own CSDS reports a rejection. */
const problems = new Map<string, [Finding["rule"], Finding["severity"], string]>([
  ["NACKED", ["xds-rejected", "error", "was rejected"]],
  ["ERROR", ["xds-rejected", "error", "was rejected"]],
  ["DOES_NOT_EXIST", ["xds-missing", "error", "does not exist on the control plane"]],
  ["RECEIVED_ERROR", ["xds-missing", "error", "got an error from the control plane"]],
  ["TIMEOUT", ["xds-missing", "error", "did not arrive in time"]],
  ["REQUESTED", ["xds-missing", "warning", "was requested and has not arrived"]],
]);

export function xdsProblems(clients: XdsClient[], now: number): Finding[] {
  return clients.flatMap(({ scope, resources }) =>
    resources.flatMap((resource): Finding[] => {
      const { type, typeUrl, name, status, error } = resource;
      const problem = problems.get(status);
      if (!problem) return [];
      const [rule, severity, what] = problem;
      return [{
        rule,
        key: `${rule} ${scope} ${type} ${name}`,
        severity,
        summary: `The xDS ${type} "${name}" ${what}${error?.details ? `: ${error.details}` : "."}`,
        evidence: [
          `Its status is ${status}${scope && ` in ${scope}`}.`,
          ...versions(resource, now),
        ],
        link: { kind: "xds", scope, typeUrl, name },
        nextStep: "Correct that resource on the control plane.",
      }];
    })
  );
}

function versions({ version, config, error }: XdsResource, now: number): string[] {
  const when = error?.at ? ` ${formatRelative(error.at, now)}` : "";
  return [
    error?.version && `Version ${error.version} was rejected${when}.`,
    version && config && `Version ${version} is still in use.`,
  ].filter((line): line is string => Boolean(line));
}
