import { Code, ConnectError } from "@connectrpc/connect";
import { instanceHeader } from "../notation/instance-header.ts";

/** Why a service gave no answer: the target lacks it, keeps us out, is not there, or broke. */
export type Problem = "absent" | "refused" | "unreachable" | "failed";

/** What one service answered, or why it did not. */
export type Reading<T> =
  | { state: "ok"; value: T }
  | { state: Problem; value?: undefined; error: ConnectError };

export function problemOf(reason: unknown): Problem {
  const { code, cause, rawMessage } = ConnectError.from(reason);
  if (code === Code.Unimplemented) return "absent";
  if (code === Code.Unauthenticated || code === Code.PermissionDenied) return "refused";
  if (code === Code.Unavailable || code === Code.DeadlineExceeded) return "unreachable";
  // Node reports a dropped connection as `aborted` or a reset stream, and `fetch` as a TypeError.
  const dropped = code === Code.Aborted || rawMessage.startsWith("http/2 stream closed");
  return dropped || cause instanceof TypeError ? "unreachable" : "failed";
}

/** What to tell an operator whose credentials were right, when the app's own auth then refused them. */
export const appRefusalAdvice: string = "the admin guard let the call in, and the app's own " +
  "interceptor or requestGate refused it: pass interceptors: [] to adminRoutes";

/** Only a call that the admin guard let in is told which process answered. */
export function wasRefusedByApp(reason: unknown): boolean {
  return problemOf(reason) === "refused" && ConnectError.from(reason).metadata.has(instanceHeader);
}

/** Gives the outcome of a read as a value. It never rejects. */
export async function attempt<T>(read: Promise<T>): Promise<Reading<T>> {
  try {
    return { state: "ok", value: await read };
  } catch (reason) {
    return { state: problemOf(reason), error: ConnectError.from(reason) };
  }
}

/** Undefined for an entity that does not exist, or no longer does. */
export async function unlessGone<T>(read: Promise<T>): Promise<T | undefined> {
  try {
    return await read;
  } catch (reason) {
    if (ConnectError.from(reason).code !== Code.NotFound) throw reason;
  }
}
