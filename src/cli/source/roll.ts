import { CliError, exit, explain, type ServiceName } from "../errors.ts";
import type { Absentee, Attendance, Source } from "./source.ts";

/** What the processes gave when each was asked the same thing. */
export interface Roll<T> {
  answers: { source: Source; value: T }[];
  /** Those that were known to be missing, and then those whose read failed. */
  absentees: Absentee[];
}

/** Asks all at once, so that a slow one holds up no other. A failure is one of a call to `service`. */
export async function callRoll<T>(
  { sources, absentees }: Attendance,
  service: ServiceName,
  read: (source: Source) => Promise<T>,
): Promise<Roll<T>> {
  const outcomes = await Promise.allSettled(sources.map(read));
  const roll: Roll<T> = { answers: [], absentees: [...absentees] };
  outcomes.forEach((outcome, at) => {
    const source = sources[at];
    if (outcome.status === "fulfilled") {
      roll.answers.push({ source, value: outcome.value });
    } else {
      const error = explain(outcome.reason, source, service);
      roll.absentees.push({ label: source.label, target: source.target, error });
    }
  });
  return roll;
}

/** Ends a command that has nothing to show. Each absentee has been reported by then. */
export function requireAnswers({ answers }: Roll<unknown>): void {
  if (answers.length === 0) throw new CliError("no instance could be read", exit.unreachable);
}
