import { explain } from "../errors.ts";
import { type Readings, servicesThat } from "../readings.ts";
import type { Session } from "../session.ts";
import type { Source } from "../source/source.ts";

/**
 * A service that is absent is no gap, but one that is there and did not answer is: it sets the exit
 * code, lest a missing token pass for good health. Throws if no service answered at all.
 */
export function reportGaps(session: Session, source: Source, readings: Readings): void {
  const [gap] = servicesThat(readings, "refused", "unreachable", "failed");
  const answered = servicesThat(readings, "ok").length > 0;
  const name = gap ?? "channelz";
  const reading = readings[name];
  if (reading.state === "ok" || answered && !gap) return;
  const error = explain(reading.error, source, name);
  if (!answered) throw error;
  session.complain(error);
}
