import { explain, type ServiceName } from "../errors.ts";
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
    if (outcome.status === "fulfilled") roll.answers.push({ source, value: outcome.value });
    else roll.absentees.push(absenteeFor(source, outcome.reason, service));
  });
  return roll;
}

export function absenteeFor(source: Source, reason: unknown, service: ServiceName): Absentee {
  return { label: source.label, target: source.target, error: explain(reason, source, service) };
}
