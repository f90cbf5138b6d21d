/** The kinds of gRPC status that are counted apart. Each function takes a status name. */
import { faultCodes, statusNames } from "../notation/status-names.ts";

const faults = new Set(faultCodes.map((code) => statusNames[code]));

export function isNotOk(code: string): boolean {
  return code !== "OK";
}

/** Whether a working service never gives this status. The others may answer a bad request. */
export function isFault(code: string): boolean {
  return faults.has(code);
}

/** Cancelling is how a caller ends a stream or a hedged call, so it is no failure. */
export function isFailure(code: string): boolean {
  return code !== "OK" && code !== "CANCELLED";
}

/** These statuses are everyday answers to a look-up or a create. */
export function isEveryday(code: string): boolean {
  return code === "NOT_FOUND" || code === "ALREADY_EXISTS";
}

export function isLate(code: string): boolean {
  return code === "DEADLINE_EXCEEDED";
}
