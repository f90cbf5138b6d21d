import type { Traffic } from "../registry/methods.ts";

const allTraffic: readonly Traffic[] = ["app", "admin", "probe"];

/** The classes of traffic that a `traffic` option selects. Throws for a mistaken one. */
export function selectedTraffic(option: readonly Traffic[] = allTraffic): ReadonlySet<Traffic> {
  if (!Array.isArray(option) || !option.every((each) => allTraffic.includes(each))) {
    throw new TypeError(
      `traffic must be a list of ${allTraffic.join(", ")}, but is ${JSON.stringify(option)}`,
    );
  }
  return new Set(option);
}
