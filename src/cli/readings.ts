import type { Reading } from "../inspect/reading.ts";
import type { ServiceName } from "./errors.ts";

/** What each admin service of one process gave. */
export type Readings = Record<ServiceName, Reading<unknown>>;

/** The services that gave one of these outcomes. */
export function servicesThat(
  readings: Readings,
  ...states: Reading<unknown>["state"][]
): ServiceName[] {
  return (Object.keys(readings) as ServiceName[]).filter((name) =>
    states.includes(readings[name].state)
  );
}
