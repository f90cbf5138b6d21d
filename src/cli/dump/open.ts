import { ConnectError } from "@connectrpc/connect";
import { CliError, exit } from "../errors.ts";
import type { Attendance, Source } from "../source/source.ts";
import type { DumpTarget } from "../source/target.ts";
import { readDump } from "./read.ts";
import { dumpTransport } from "./transport.ts";

/** The processes in a dump, and those that could not be read when it was made. */
export async function openDump({ file, label }: DumpTarget): Promise<Attendance> {
  const { instances, unread } = await readDump(file);
  const sources = instances.map((dump): Source => {
    const insight = dump.insight instanceof ConnectError ? undefined : dump.insight;
    return {
      id: dump.id || insight?.instance?.id || label,
      label: dump.label ?? label,
      target: label,
      identity: insight?.instance,
      isOurs: insight !== undefined,
      isDump: true,
      transport: dumpTransport(dump),
      fellBackTo: dump.fellBackTo,
      now: () => dump.time,
    };
  });
  const absentees = unread.map((each) => ({
    label: each.label,
    target: label,
    error: new CliError(`when ${label} was made: ${each.message}`, exit.unreachable),
  }));
  return { sources, absentees };
}
